version: "2"

formatters:
  enable:
    - gofmt

linters:
  default: none
  enable:
    - asciicheck
    - bidichk
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errcheck
    - errorlint
    - govet
    - ineffassign
    - makezero
    - nilnesserr
    - nolintlint
    - revive
    - staticcheck
    - unconvert
    - unused
    - wastedassign

  settings:
    # Imports point down this list:
    #   cmd > server > s3api, web > ops, objects > account, admin, config, doctor, health, replication, salvage > store > offload
    #   > cache > pool > catalogue > spindown > crypt, disk, drive, topology, clock, plaintext
    # Each rule allows a layer's own packages and those below it. Tests may
    # import anything.
    depguard:
      rules:
        server:
          list-mode: lax
          files: ["**/internal/server/**", "!$test"]
          deny:
            - {pkg: torpor/cmd, desc: imports point down the layers}
        s3api:
          list-mode: lax
          files: ["**/s3api/**", "!$test"]
          allow: [torpor/s3api, torpor/internal/monitor/accesslog, torpor/internal/objects, torpor/internal/account, torpor/internal/access, torpor/internal/crypt, torpor/internal/fault]
          deny:
            - {pkg: torpor/, desc: "a door goes through internal/objects, and imports no other door"}
        files:
          list-mode: lax
          files: ["**/internal/files/*.go", "!$test"]
          allow: [torpor/internal/objects, torpor/internal/account, torpor/internal/access, torpor/internal/fault, torpor/internal/monitor/accesslog]
          deny:
            - {pkg: torpor/, desc: the file layer goes through internal/objects}
        file-doors:
          list-mode: lax
          files: ["**/internal/files/*/**", "!$test"]
          deny:
            - {pkg: torpor/cmd, desc: imports point down the layers}
            - {pkg: torpor/internal/server, desc: imports point down the layers}
            - {pkg: torpor/s3api, desc: a door imports no other door}
            - {pkg: torpor/web, desc: a door imports no other door}
            - {pkg: torpor/internal/store, desc: a file door goes through internal/files}
            - {pkg: torpor/offload, desc: a file door goes through internal/files}
            - {pkg: torpor/pool, desc: a file door goes through internal/files}
        web:
          list-mode: lax
          files: ["**/web/**", "!$test"]
          deny:
            - {pkg: torpor/cmd, desc: imports point down the layers}
            - {pkg: torpor/internal/server, desc: imports point down the layers}
            - {pkg: torpor/s3api, desc: a door imports no other door}
            - {pkg: torpor/internal/store, desc: a door goes through internal/objects or internal/ops}
            - {pkg: torpor/offload, desc: a door goes through internal/objects or internal/ops}
            - {pkg: torpor/pool, desc: a door goes through internal/objects or internal/ops}
        ops:
          list-mode: lax
          files: ["**/internal/ops/**", "**/internal/admin/**", "**/internal/config/**", "**/internal/monitor/health/**", "**/internal/monitor/history/**", "**/internal/tools/doctor/**", "!$test"]
          deny:
            - {pkg: torpor/web, desc: imports point down the layers}
            - {pkg: torpor/cmd, desc: imports point down the layers}
            - {pkg: torpor/internal/server, desc: imports point down the layers}
            - {pkg: torpor/s3api, desc: imports point down the layers}
        store:
          list-mode: lax
          files: ["**/internal/store/**", "!$test"]
          allow: [torpor/internal/store, torpor/internal/access, torpor/internal/clock, torpor/internal/crypt, torpor/offload, torpor/internal/cache, torpor/pool, torpor/internal/catalogue, torpor/spindown, torpor/internal/disk, torpor/internal/fault]
          deny: &upwards
            - {pkg: torpor/, desc: imports point down the layers}
        objects:
          list-mode: lax
          files: ["**/internal/objects/**", "!$test"]
          allow: [torpor/internal/account, torpor/internal/access, torpor/internal/admin, torpor/internal/monitor/audit, torpor/internal/monitor/deletions, torpor/internal/plaintext, torpor/internal/store, torpor/offload, torpor/pool, torpor/spindown, torpor/internal/fault]
          deny:
            - {pkg: torpor/, desc: imports point down the layers}
            - {pkg: net/http, desc: sessions know nothing of the protocol}
        account:
          list-mode: lax
          files: ["**/internal/account/**", "!$test"]
          allow: [torpor/internal/access, torpor/internal/admin, torpor/internal/store, torpor/internal/catalogue, torpor/internal/fault]
          deny: *upwards
        access:
          list-mode: lax
          files: ["**/internal/access/**", "!$test"]
          allow: [torpor/internal/plaintext]
          deny:
            - {pkg: torpor/, desc: decisions depend on nothing else in Torpor}
            - {pkg: net/http, desc: decisions know nothing of the protocol}
            - {pkg: os, desc: decisions do no I/O}
        signatures:
          list-mode: lax
          files: ["**/s3api/internal/**", "!$test"]
          allow: [torpor/s3api/internal/s3err, torpor/s3api/internal/s3time]
          deny: *upwards
        supply:
          list-mode: lax
          files: ["**/internal/host/supply/**", "!$test"]
          allow: [torpor/spindown, torpor/internal/clock, torpor/internal/plaintext]
          deny: *upwards
        salvage:
          list-mode: lax
          files: ["**/internal/tools/salvage/**", "!$test"]
          allow: [torpor/internal/tools/salvage, torpor/internal/store, torpor/internal/crypt, torpor/pool, torpor/internal/catalogue, torpor/internal/disk, torpor/internal/fault]
          deny: *upwards
        alert:
          list-mode: lax
          files: ["**/internal/monitor/alert/**", "!$test"]
          allow: [torpor/internal/monitor/alert, torpor/internal/monitor/deletions, torpor/internal/clock, torpor/internal/admin, torpor/internal/fault]
          deny: *upwards
        replication:
          list-mode: lax
          files: ["**/internal/replication/**", "!$test"]
          allow: [torpor/internal/admin, torpor/internal/remote, torpor/internal/store, torpor/offload, torpor/pool, torpor/spindown, torpor/internal/clock, torpor/internal/fault]
          deny: *upwards
        thumbnail:
          list-mode: lax
          files: ["**/internal/thumbnail/**", "!$test"]
          allow: [torpor/internal/thumbnail, torpor/internal/store, torpor/pool, torpor/spindown, torpor/internal/disk, torpor/internal/clock]
          deny: *upwards
        simulate:
          list-mode: lax
          files: ["**/internal/tools/simulate/**", "!$test"]
          allow: [torpor/internal/tools/simulate, torpor/internal/plaintext, torpor/offload/rules, torpor/internal/cache, torpor/pool, torpor/spindown, torpor/internal/fault]
          deny: *upwards
        accesslog:
          list-mode: lax
          files: ["**/internal/monitor/accesslog/**", "!$test"]
          deny: *upwards
        audit:
          list-mode: lax
          files: ["**/internal/monitor/audit/**", "!$test"]
          allow: [torpor/internal/admin, torpor/internal/disk, torpor/internal/fault]
          deny: *upwards
        intake:
          list-mode: lax
          files: ["**/internal/tools/intake/**", "!$test"]
          allow: [torpor/internal/tools/importer, torpor/internal/ops, torpor/internal/admin, torpor/internal/config, torpor/internal/disk]
          deny: *upwards
        importer:
          list-mode: lax
          files: ["**/internal/tools/importer/**", "!$test"]
          allow: [torpor/internal/remote, torpor/internal/disk]
          deny: *upwards
        remote:
          list-mode: lax
          files: ["**/internal/remote/**", "!$test"]
          deny: *upwards
        crypt:
          list-mode: lax
          files: ["**/internal/crypt/**", "!$test"]
          allow: [torpor/internal/crypt, torpor/internal/plaintext]
          deny: *upwards
        offload:
          list-mode: lax
          files: ["**/offload/**", "!$test"]
          allow: [torpor/offload, torpor/internal/crypt, torpor/internal/cache, torpor/pool, torpor/internal/catalogue, torpor/spindown, torpor/internal/disk, torpor/internal/clock, torpor/internal/fault]
          deny: *upwards
        cache:
          list-mode: lax
          files: ["**/internal/cache/**", "!$test"]
          allow: [torpor/internal/cache, torpor/pool, torpor/internal/catalogue, torpor/spindown, torpor/internal/disk, torpor/internal/fault]
          deny: *upwards
        pool:
          list-mode: lax
          files: ["**/pool/**", "!$test"]
          allow: [torpor/pool, torpor/internal/crypt, torpor/internal/catalogue, torpor/spindown, torpor/internal/disk, torpor/internal/host/topology, torpor/internal/clock, torpor/internal/fault]
          deny: *upwards
        catalogue:
          list-mode: lax
          files: ["**/internal/catalogue/**", "!$test"]
          allow: [torpor/internal/catalogue, torpor/spindown, torpor/internal/disk]
          deny: *upwards
        spindown:
          list-mode: lax
          files: ["**/spindown/**", "!$test"]
          allow: [torpor/spindown, torpor/internal/disk, torpor/internal/host/drive, torpor/internal/host/topology, torpor/internal/clock, torpor/internal/fault]
          deny: *upwards
        power-driver:
          list-mode: lax
          files: ["**/spindown/driver/**", "!$test"]
          allow: [torpor/spindown/policy, torpor/internal/disk, torpor/internal/host/drive, torpor/internal/host/topology]
          deny: *upwards
        power-policy:
          list-mode: strict # It is pure: no I/O, no goroutines, nothing else of Torpor's.
          files: ["**/spindown/policy/**", "!$test"]
          allow: [cmp, encoding/binary, errors, fmt, hash/crc32, math$, net/netip, regexp, slices, strconv, strings, time]
        disk:
          list-mode: lax
          files: ["**/internal/disk/**", "!$test"]
          allow: [torpor/internal/disk]
          deny: *upwards
        drive:
          list-mode: lax
          files: ["**/internal/host/drive/**", "!$test"]
          allow: [torpor/internal/host/drive]
          deny: *upwards
        topology:
          list-mode: lax
          files: ["**/internal/host/topology/**", "!$test"]
          deny: *upwards
        clock:
          list-mode: lax
          files: ["**/internal/clock/**", "**/internal/fault/**", "**/internal/plaintext/**", "!$test"]
          deny: *upwards
        file-io:
          list-mode: lax
          files: ["**/s3api/**", "**/internal/store/**", "**/offload/**", "**/internal/cache/**", "**/pool/**", "!$test"]
          deny:
            - {pkg: os, desc: "file I/O goes through internal/disk, and reaches a cold disk only through the gate"}
            - {pkg: io/ioutil, desc: "file I/O goes through internal/disk"}
        test-support:
          list-mode: lax
          files: ["$all", "!$test", "!**/internal/test/testpool/**", "!**/internal/test/e2e/**", "!**/internal/disk/**"]
          deny:
            - {pkg: torpor/internal/test/testpool, desc: for tests only}
            - {pkg: torpor/internal/test/e2e, desc: for tests only}
            - {pkg: torpor/internal/disk/fakedisk, desc: for tests only}
            - {pkg: torpor/internal/clock/fakeclock, desc: for tests only}
            - {pkg: torpor/internal/host/drive/fakedrive, desc: for tests only}
    errcheck:
      exclude-functions:
        - fmt.Fprint
        - fmt.Fprintf
        - fmt.Fprintln
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: context-keys-type
        - name: dot-imports
        - name: error-naming
        - name: error-return
        - name: errorf
        - name: increment-decrement
        - name: indent-error-flow
        - name: package-comments
        - name: range
        - name: receiver-naming
        - name: superfluous-else
        - name: time-equal
        - name: unreachable-code
        - name: var-declaration
    staticcheck:
      # ST1005 objects to messages that end in a sentence of remedy; the other
      # ST checks and the QF refactorings are matters of taste.
      checks: [all, -ST1000, -ST1003, -ST1005, -ST1020, -ST1021, -ST1022, "-QF*"]

  exclusions:
    rules:
      # Durability rests on Sync, whose error is always checked.
      - linters: [errcheck]
        text: "Close` is not checked"
      - linters: [bodyclose]
        path: _test\.go

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
