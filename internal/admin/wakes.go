package admin

import (
	"context"
	"net/url"
	"strings"
	"time"
)

// Wake is one spin-up of a cold disk.
type Wake struct {
	Time   time.Time `json:"time"`
	Disk   string    `json:"disk"`
	Cause  string    `json:"cause"`
	Detail string    `json:"detail"`
	// Bucket and Key name the object of a read, and KeyName and Address who asked for it.
	Bucket  string `json:"bucket,omitempty"`
	Key     string `json:"key,omitempty"`
	KeyName string `json:"key_name,omitempty"`
	Address string `json:"address,omitempty"`
	// Program is the client's, or the process behind an outside wake.
	Program string `json:"program,omitempty"`
}

// Client is the program and the address of a read, as far as they are known. On the mount, the user stands for the address.
func (w Wake) Client() string {
	switch {
	case w.Bucket == "":
		return ""
	case w.Address == "" && w.KeyName != "":
		return strings.TrimSpace(w.Program + " for " + w.KeyName)
	case w.Program == "" || w.Address == "":
		return w.Program + w.Address
	}
	return w.Program + " at " + w.Address
}

// Reader is the Client, and the user or the key for whom it read.
func (w Wake) Reader() string {
	if client := w.Client(); client != "" && w.Address != "" && w.KeyName != "" {
		return client + " for " + w.KeyName
	}
	return w.Client()
}

// Folder is the pin that covers a read's object and those beside it.
func (w Wake) Folder() Pin {
	return Pin{Bucket: w.Bucket, Prefix: w.Key[:strings.LastIndexByte(w.Key, '/')+1]}
}

// WakeSummary says what woke the disks most. Each ranking has the most wakes first.
type WakeSummary struct {
	// Range is day, week or month.
	Range string `json:"range"`
	// Since is the range's start, or the oldest wake's time if a full log does not reach back that far.
	Since  time.Time  `json:"since"`
	Total  int        `json:"total"`
	Causes []WakeRank `json:"causes"`
	// These rank reads. Keys are access keys, and a prefix is an object's folder.
	Clients  []WakeRank `json:"clients"`
	Keys     []WakeRank `json:"keys"`
	Buckets  []WakeRank `json:"buckets"`
	Prefixes []WakeRank `json:"prefixes"`
	// Programs ranks outside wakes. Those of no known process have an empty name.
	Programs []WakeRank `json:"programs"`
	// Recent has the last few wakes of the range, newest first.
	Recent []Wake `json:"recent"`
}

// WakeRank counts the wakes that have one thing in common.
type WakeRank struct {
	Name  string    `json:"name"`
	Wakes int       `json:"wakes"`
	Last  time.Time `json:"last"`
	// Pin would prevent the wakes of a bucket or a prefix. For a client or a key, it is the folder that woke most.
	Pin Pin `json:"pin,omitzero"`
	// Advice says how to stop a program's wakes.
	Advice string `json:"advice,omitempty"`
}

// WakeSummary ranks the wakes of the last day, week or month.
func (c *Client) WakeSummary(ctx context.Context, period string) (WakeSummary, error) {
	return get[WakeSummary](ctx, c, "/wakes/summary?"+url.Values{"range": {period}}.Encode())
}

// Wakes returns the recent wakes, oldest first.
func (c *Client) Wakes(ctx context.Context) ([]Wake, error) {
	return get[[]Wake](ctx, c, "/wakes")
}
