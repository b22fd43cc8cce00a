// Package kerneltest boots Debian's kernel under qemu, with emulated ATA and
// SCSI disks, and runs the tests of package guest there against the built binary.
//
// It skips unless TORPOR_TEST_KERNEL names a directory that has a kernel in boot
// and its modules in lib/modules. "make test-kernel" sets that. The flag -guest
// picks tests of the guest, as -run would.
package kerneltest
