package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// arrangeHelp sorts the commands under headings.
func arrangeHelp(root *cobra.Command) {
	for _, group := range []struct {
		title    string
		commands []string
	}{
		{"Set up and run:", []string{"setup", "init", "serve", "doctor", "import"}},
		{"See how it is doing:", []string{"status", "health", "wakes", "alert", "audit"}},
		{"Save power:", []string{"sleep", "wake", "pin", "unpin", "cap", "simulate"}},
		{"Share it:", []string{"user", "share", "link", "key", "quota"}},
		{"Look after the data:", []string{"snapshot", "disk", "flush", "scrub", "compact", "master-key", "replicate"}},
		{"After a disaster:", []string{"recover", "salvage"}},
		{"About torpor:", []string{"completion", "version"}},
	} {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title})
		for _, command := range root.Commands() {
			if slices.Contains(group.commands, command.Name()) {
				command.GroupID = group.title
			}
		}
	}
	root.SetHelpCommandGroupID("About torpor:")
	for _, command := range commandsBelow(root) {
		explainArguments(command)
	}
}

// commandsBelow lists the commands at every depth.
func commandsBelow(parent *cobra.Command) (commands []*cobra.Command) {
	for _, command := range parent.Commands() {
		commands = append(append(commands, command), commandsBelow(command)...)
	}
	return commands
}

// explainArguments adds to a complaint about the arguments, which may only count them, what they should be.
func explainArguments(command *cobra.Command) {
	check := command.Args
	if check == nil {
		return
	}
	command.Args = func(cmd *cobra.Command, args []string) error {
		switch err := check(cmd, args); {
		case err == nil || strings.Contains(err.Error(), "--help"):
			return err
		case cmd.HasSubCommands():
			return fmt.Errorf(`%w: see "%s --help"`, err, cmd.CommandPath())
		case cmd.Use == cmd.Name() && strings.HasPrefix(err.Error(), "unknown command"):
			return fmt.Errorf(`"%s" takes no arguments, but was given %q`, cmd.CommandPath(), args[0])
		default:
			return fmt.Errorf("%w\nusage: %s", err, cmd.UseLine())
		}
	}
}
