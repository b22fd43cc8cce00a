# The .deb and the .rpm. packaging/dist sets the variables.
name: torpor
arch: ${ARCH}
version: ${VERSION}
version_schema: none
maintainer: ${MAINTAINER}
section: net
description: |-
  NAS and S3 server for a home box whose hard disks sleep
  Writes go to disks that are always on, and later, with parity, to hard
  disks that spin only when they are needed.
umask: 0o022

contents:
  - {src: "${BINARY}", dst: /usr/bin/torpor, expand: true, file_info: {mode: 0o755}}
  - {src: packaging/systemd/torpor.service, dst: /usr/lib/systemd/system/torpor.service, file_info: {mode: 0o644}}
  - {src: packaging/systemd/torpor-root.socket, dst: /usr/lib/systemd/system/torpor-root.socket, file_info: {mode: 0o644}}
  - {src: packaging/systemd/torpor-root@.service, dst: /usr/lib/systemd/system/torpor-root@.service, file_info: {mode: 0o644}}
  - {src: packaging/systemd/torpor-generator, dst: /usr/lib/systemd/system-generators/torpor-generator, file_info: {mode: 0o755}}
  - {dst: /usr/share/torpor, type: dir}
  - {src: packaging/systemd/name-wakers.conf, dst: /usr/share/torpor/name-wakers.conf, file_info: {mode: 0o644}}
  - {dst: /usr/share/doc/torpor, type: dir}
  - {dst: /usr/share/doc/torpor/guides, type: dir}
  - {dst: /usr/share/doc/torpor/reference, type: dir}
  - {src: docs/*.md, dst: /usr/share/doc/torpor/, file_info: {mode: 0o644}}
  - {src: docs/guides/*.md, dst: /usr/share/doc/torpor/guides/, file_info: {mode: 0o644}}
  - {src: docs/reference/*.md, dst: /usr/share/doc/torpor/reference/, file_info: {mode: 0o644}}
  - {src: CHANGELOG.md, dst: /usr/share/doc/torpor/CHANGELOG.md, file_info: {mode: 0o644}}
  - {src: "${WORK}/bash", dst: /usr/share/bash-completion/completions/torpor, expand: true, file_info: {mode: 0o644}}
  - {src: "${WORK}/fish", dst: /usr/share/fish/vendor_completions.d/torpor.fish, expand: true, file_info: {mode: 0o644}}
  - {src: "${WORK}/zsh", dst: /usr/share/zsh/vendor-completions/_torpor, expand: true, file_info: {mode: 0o644}, packager: deb}
  - {src: "${WORK}/zsh", dst: /usr/share/zsh/site-functions/_torpor, expand: true, file_info: {mode: 0o644}, packager: rpm}

scripts:
  postinstall: packaging/scripts/postinstall
  preremove: packaging/scripts/preremove
  postremove: packaging/scripts/postremove

overrides:
  deb:
    depends: [passwd, util-linux, mount, e2fsprogs]
    recommends: [ca-certificates, samba, samba-vfs-modules]
    suggests: [avahi-daemon, wsdd]
  rpm:
    depends: [/usr/sbin/useradd, util-linux, e2fsprogs]
    recommends: [ca-certificates, samba]
rpm:
  buildhost: localhost
