# See "In a container" in docs/reference/install.md.
ARG GO_IMAGE=golang:1.26
ARG SMB_IMAGE=debian:12-slim

FROM --platform=$BUILDPLATFORM $GO_IMAGE AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETARCH
ARG VERSION
RUN version=$(packaging/version) && \
    CGO_ENABLED=0 GOOS=linux GOARCH=$TARGETARCH go build -trimpath -buildvcs=false \
        -ldflags "-s -w -X main.release=$version" -o /torpor ./cmd/torpor && \
    mkdir /empty

# "--target smb" makes this image instead, which has Samba and runs as root.
FROM $SMB_IMAGE AS smb
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates samba samba-vfs-modules && rm -r /var/lib/apt/lists
COPY --from=build /torpor /usr/bin/torpor
VOLUME ["/etc/torpor"]
EXPOSE 445 9000 9001 9002
ENTRYPOINT ["/usr/bin/torpor"]
CMD ["serve", "--config", "/etc/torpor/torpor.toml", "--listen", ":9000", "--console", ":9001"]

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /torpor /usr/bin/torpor
# A new volume takes its owner from the directory that it covers.
COPY --from=build --chown=65532:65532 /empty /etc/torpor
COPY --from=build --chown=65532:65532 /empty /var/lib/torpor
COPY --from=build --chown=65532:65532 /empty /tmp
USER 65532:65532
ENV PATH=/usr/bin
# The config and its keys; and, while there is no config, a pool of simulated disks.
VOLUME ["/etc/torpor", "/var/lib/torpor"]
WORKDIR /var/lib/torpor
EXPOSE 9000 9001 9002
ENTRYPOINT ["/usr/bin/torpor"]
# A published port does not reach the container's loopback.
CMD ["serve", "--listen", ":9000", "--console", ":9001"]
