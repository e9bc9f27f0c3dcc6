version: "2"

run:
  build-tags: [interop, campaign, compat]

linters:
  default: standard
  enable: [bodyclose, copyloopvar, depguard, errorlint, forbidigo, gocritic, misspell, nilerr, nolintlint, revive, unconvert, unparam, usetesting]
  exclusions:
    presets: [std-error-handling]
    rules:
      # The only exit is in main.
      - path: (^|/)main(_test)?\.go$
        linters: [forbidigo]
      # avo is made to be imported so: its generators then read as assembly.
      - source: '\. "github\.com/mmcloughlin/avo/'
        linters: [revive]
  settings:
    forbidigo:
      forbid:
        - pattern: ^(os\.Exit|log\.Fatal.*)$
          msg: return an error; only main exits
    misspell:
      ignore-rules: [cancelled, cancelling]
    nolintlint:
      require-explanation: true
      require-specific: true
    # Imports run downward only: cmd and the root package, then mounts and servers, the repository, fs, archive, cache, the stores, eris.
    depguard:
      rules:
        eris:
          files: ["${base-path}/eris/*.go", "${base-path}/eris/internal/**", "!$test"]
          deny:
            - pkg: github.com/erisfs/erisfs/eris/store
              desc: the codec knows block interfaces, not stores
        below-cache:
          files: ["${base-path}/eris/**", "!$test"]
          deny:
            - pkg: github.com/erisfs/erisfs/cache
              desc: imports run downward only
        below-archive:
          files: ["${base-path}/eris/**", "${base-path}/cache/**", "!$test"]
          deny:
            - pkg: github.com/erisfs/erisfs/archive
              desc: imports run downward only
        archive:
          files: ["${base-path}/archive/**", "${base-path}/fs/**", "!$test"]
          deny:
            - pkg: github.com/erisfs/erisfs/eris/store
              desc: trees see a Source, not stores
            - pkg: github.com/erisfs/erisfs/cache
              desc: trees see a Source, not the cache
        below-frontends:
          files: ["${base-path}/eris/**", "${base-path}/cache/**", "${base-path}/archive/**", "!$test"]
          deny:
            - pkg: github.com/erisfs/erisfs/fs
              desc: imports run downward only
            - pkg: github.com/erisfs/erisfs/internal/server/gateway
              desc: imports run downward only
            - pkg: github.com/erisfs/erisfs/internal/storeset
              desc: only commands wire stores together
        below-repository:
          files: ["${base-path}/eris/**", "${base-path}/cache/**", "${base-path}/archive/**", "${base-path}/fs/**", "${base-path}/internal/storeset/**", "!$test"]
          deny:
            - pkg: github.com/erisfs/erisfs/internal/repository
              desc: imports run downward only
        repository:
          files: ["${base-path}/internal/repository/**", "${base-path}/internal/storeset/**", "!$test"]
          list-mode: lax
          allow:
            # The folder of a writable mount's changes lies below the repository, which commits it.
            - github.com/erisfs/erisfs/internal/mount/changes
          deny:
            - pkg: github.com/erisfs/erisfs/fs
              desc: imports run downward only
            - pkg: github.com/erisfs/erisfs/internal/mount
              desc: imports run downward only
            - pkg: github.com/erisfs/erisfs/internal/server
              desc: imports run downward only
        root:
          files: ["$all", "!$test"]
          deny:
            - pkg: github.com/erisfs/erisfs$
              desc: the root package is for other modules; call what it calls
        fuse:
          files: ["$all", "!${base-path}/fs/**"]
          deny:
            - pkg: github.com/hanwen/go-fuse
              desc: only fs speaks FUSE
        cobra:
          files: ["$all", "!${base-path}/cmd/**"]
          deny:
            - pkg: github.com/spf13/cobra
              desc: only commands know the command line

formatters:
  enable: [gofmt, goimports]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
