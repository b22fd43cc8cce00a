package s3api

import "testing"

func TestUnknownHeaderIsRefusedOnlyInAFamilyOfAmazons(t *testing.T) {
	for name, understood := range map[string]bool{
		"X-Amz-Cf-Id": true, "X-Amz-Object-Colour": false, "X-Amz-Write-Offset-Bytes": false, "X-Amz-Checksum-Sha512": false,
	} {
		if got := understandsHeader(name, "1", true); got != understood {
			t.Errorf("%s: %t", name, got)
		}
	}
}
