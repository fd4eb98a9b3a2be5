version: "2"

formatters:
  enable: [gofmt]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0

linters:
  default: standard
  enable: [depguard, errorlint, forbidigo, misspell, nilerr, nolintlint, unconvert, unparam]

  exclusions:
    # Durability comes from Sync, never from Close, and a failed print has nobody to tell.
    presets: [std-error-handling]

  settings:
    forbidigo:
      forbid:
        - pattern: ^any$
          msg: use a precise type

    nolintlint:
      require-explanation: true
      require-specific: true

    # Imports point one way. Each rule denies the whole module and then allows
    # what lies below its package. Tests, cmd/ and hack/ may import anything.
    depguard:
      rules:
        geometry:
          list-mode: lax
          files: ["${base-path}/layout/geometry/*.go", "!$test"]
          deny: &module [{pkg: reelfs, desc: it is not below this package}]
        media:
          list-mode: lax
          files: ["${base-path}/layout/media/**", "!$test"]
          deny: *module
        alloc:
          list-mode: lax
          files: ["${base-path}/alloc/**", "!$test"]
          deny: *module
        layout:
          list-mode: lax
          files: ["${base-path}/layout/*.go", "!$test"]
          allow: [reelfs/alloc, reelfs/layout/geometry, reelfs/layout/media]
          deny: *module
        layout-extensions:
          list-mode: lax
          files: ["${base-path}/layout/plan/**", "${base-path}/layout/stripe/**", "${base-path}/layout/twist/**", "!$test"]
          allow: [reelfs/alloc, reelfs/layout$, reelfs/layout/geometry, reelfs/layout/media]
          deny: *module
        meta:
          list-mode: lax
          files: ["${base-path}/meta/**", "!$test"]
          allow: [reelfs/layout$, reelfs/layout/geometry, reelfs/layout/media]
          deny: *module
        device:
          list-mode: lax
          files: ["${base-path}/scheduler/device/**", "!$test"]
          allow: [reelfs/layout/geometry]
          deny: *module
        parity:
          list-mode: lax
          files: ["${base-path}/scheduler/parity/**", "!$test"]
          allow: [reelfs/layout$, reelfs/layout/geometry, reelfs/scheduler/device]
          deny: *module
        scheduler:
          list-mode: lax
          files: ["${base-path}/scheduler/*.go", "!$test"]
          allow: [reelfs/layout, reelfs/scheduler/device]
          deny: *module
        store:
          list-mode: lax
          files: ["${base-path}/fs/store/**", "!$test"]
          allow: [reelfs/alloc, reelfs/layout, reelfs/meta, reelfs/scheduler]
          deny: *module
        array:
          list-mode: lax
          files: ["${base-path}/fs/array/**", "!$test"]
          allow: [reelfs/fs/store, reelfs/layout, reelfs/scheduler/device, reelfs/scheduler/parity]
          deny: *module
        cold:
          list-mode: lax
          files: ["${base-path}/fs/cold/**", "!$test"]
          allow: [reelfs/layout$, reelfs/layout/geometry, reelfs/layout/media, reelfs/layout/twist]
          deny: *module
        volume:
          list-mode: lax
          files: ["${base-path}/fs/volume/**", "!$test"]
          allow: [reelfs/alloc, reelfs/fs/array, reelfs/fs/cold, reelfs/fs/store, reelfs/layout, reelfs/meta, reelfs/scheduler]
          deny: *module
        fs:
          list-mode: lax
          files: ["${base-path}/fs/*.go", "!$test"]
          allow: [reelfs/fs/volume, reelfs/layout$, reelfs/layout/geometry]
          deny: *module
        monitor:
          list-mode: lax
          files: ["${base-path}/fs/monitor/**", "!$test"]
          allow: [reelfs/fs/monitor, reelfs/fs/volume, reelfs/layout$, reelfs/layout/geometry]
          deny: *module
        bbolt:
          list-mode: lax
          files: [$all, "!${base-path}/meta/**", "!${base-path}/hack/**", "!$test"]
          deny: [{pkg: go.etcd.io/bbolt, desc: only meta knows the database}]
        go-fuse:
          list-mode: lax
          files: [$all, "!${base-path}/fs/*.go", "!${base-path}/hack/**", "!$test"]
          deny: [{pkg: github.com/hanwen/go-fuse, desc: only fs knows FUSE}]
