// Package guest has the tests that run inside the virtual machine of package
// kerneltest. They format and pull disks, so anywhere else they do not run.
package guest
