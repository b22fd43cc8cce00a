// Package crashsim is a seeded simulation that runs the store, the journal and
// the pool on fake disks, breaks them, and holds them to a model. It has only
// tests; docs/testing.md describes them.
package crashsim
