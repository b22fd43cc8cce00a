// Package packaging has no code of the product's: it holds what "make dist"
// builds the packages from, and the tests of its scripts. docs/reference/install.md
// describes the result, and internal/test/e2e installs it.
package packaging
