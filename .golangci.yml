version: "2"
run:
  build-tags: [integration]
linters:
  default: standard
  enable: [bodyclose, depguard, errorlint, forbidigo, gocritic, misspell, nilerr, nolintlint, revive, unconvert, unparam, usetesting]
  settings:
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    forbidigo:
      analyze-types: true
      forbid:
        - pattern: ^time\.(Now|Since|Until|After|AfterFunc|Sleep|Tick|NewTimer|NewTicker)$
          msg: crypto and protocol read no clock; take the time as an argument
        - pattern: ^fmt\.Print
          msg: crypto and protocol do no I/O
    depguard:
      rules:
        pure:
          files: ["**/crypto/**", "**/protocol/**", "!$test"]
          deny:
            - {pkg: os, desc: crypto and protocol do no I/O}
            - {pkg: net, desc: crypto and protocol do no I/O}
            - {pkg: log$, desc: crypto and protocol do no I/O}
            - {pkg: context, desc: crypto and protocol never wait}
            - {pkg: github.com/libp2p, desc: imports point down}
            - {pkg: msssd/p2p, desc: imports point down}
            - {pkg: msssd/config, desc: imports point down}
            - {pkg: msssd/internal/home, desc: imports point down}
            - {pkg: msssd/internal/store, desc: imports point down}
        crypto:
          files: ["**/crypto/**"]
          deny:
            - {pkg: msssd/protocol, desc: imports point down}
        p2p:
          files: ["**/p2p/**"]
          deny:
            - {pkg: msssd/internal/store, desc: only the node joins p2p and the store}
        store:
          files: ["**/internal/store/**"]
          deny:
            - {pkg: msssd/p2p, desc: only the node joins p2p and the store}
        below-node:
          files: ["**/crypto/**", "**/protocol/**", "**/p2p/**", "**/config/**", "**/internal/store/**", "**/internal/home/**", "**/api/**"]
          deny:
            - {pkg: msssd/internal/node, desc: imports point down}
            - {pkg: msssd/internal/control, desc: imports point down}
            - {pkg: msssd/internal/cli, desc: imports point down}
        node:
          files: ["**/internal/node/**"]
          deny:
            - {pkg: msssd/internal/control, desc: imports point down}
            - {pkg: msssd/internal/cli, desc: imports point down}
        control:
          files: ["**/internal/control/**"]
          deny:
            - {pkg: msssd/internal/cli, desc: imports point down}
        paper:
          files: ["$all", "!**/crypto/paper/**", "!**/internal/study/**"]
          deny:
            - {pkg: msssd/crypto/paper, desc: the published schemes are insecure; only the paper commands may run them}
        study:
          files: ["$all", "!**/internal/cli/**", "!**/internal/study/**"]
          deny:
            - {pkg: msssd/internal/study, desc: it runs the insecure published schemes}
  exclusions:
    presets: [std-error-handling]
    rules:
      - {linters: [forbidigo], path-except: ^(crypto|protocol)/}
      - {linters: [forbidigo], path: _test\.go$}
formatters:
  enable: [gofmt]
