package main

import (
	"fmt"
	"os"
	"path/filepath"
)

// startMinIO gives it six drives with two of parity, as Torpor's default gear has.
func startMinIO(dir string) (*process, error) {
	ports, err := freePorts(1)
	if err != nil {
		return nil, err
	}
	return start(dir, loopback(ports[0]), []string{
		"MINIO_ROOT_USER=" + accessKey, "MINIO_ROOT_PASSWORD=" + secretKey, "MINIO_STORAGE_CLASS_STANDARD=EC:2",
		"MINIO_BROWSER=off", "MINIO_UPDATE=off", "MINIO_CALLHOME_ENABLE=off",
		"MINIO_CI_CD=on", // Without it, drives on the root filesystem are refused.
	}, "minio", "server", "--quiet", "--address", loopback(ports[0]), filepath.Join(dir, "drive{1...6}"))
}

// startSeaweedFS keeps its defaults: one copy, and no sync.
func startSeaweedFS(dir string) (*process, error) {
	identities := filepath.Join(dir, "s3.json")
	err := os.WriteFile(identities, fmt.Appendf(nil, `{"identities": [{"name": "benchmark", "credentials": [{"accessKey": %q, "secretKey": %q}],
		"actions": ["Admin", "Read", "Write", "List"]}]}`, accessKey, secretKey), 0o600)
	if err != nil {
		return nil, err
	}
	ports, err := freePorts(8)
	if err != nil {
		return nil, err
	}
	args := []string{
		"server", "-s3", "-dir=" + dir, "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-s3.config=" + identities, "-s3.port.iceberg=0",
		"-master.telemetry=false", "-master.volumeSizeLimitMB=1024", "-volume.max=100",
	}
	for i, service := range []string{"s3", "master", "volume", "filer"} {
		args = append(args, "-"+service+".port="+ports[2*i], "-"+service+".port.grpc="+ports[2*i+1])
	}
	return start(dir, loopback(ports[0]), nil, "weed", args...)
}
