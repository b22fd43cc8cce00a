// Package access decides who may do what to a bucket or an object. It does no I/O.
package access

// Action is IAM's name for what a request does, such as "s3:GetObject".
type Action string
