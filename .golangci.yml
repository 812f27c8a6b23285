version: "2"
run:
  build-tags: [boot, integration]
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
            - {pkg: msssd/internal/store, desc: only peering joins p2p and the state}
        store:
          files: ["**/internal/store/**"]
          deny:
            - {pkg: msssd/p2p, desc: only peering joins p2p and the state}
        below-state:
          files: ["**/crypto/**", "**/protocol/**", "**/p2p/**", "**/config/**", "**/api/**", "**/internal/store/**", "**/internal/home/**", "**/internal/part/**", "**/internal/work/**", "**/internal/wire/**", "**/internal/describe/**", "**/internal/carried/**", "**/internal/ownfiles/**"]
          deny:
            - {pkg: msssd/internal/state, desc: imports point down}
            - {pkg: msssd/internal/notify, desc: imports point down}
        below-peering:
          files: ["**/crypto/**", "**/protocol/**", "**/p2p/**", "**/config/**", "**/api/**", "**/internal/store/**", "**/internal/home/**", "**/internal/part/**", "**/internal/work/**", "**/internal/wire/**", "**/internal/describe/**", "**/internal/carried/**", "**/internal/ownfiles/**", "**/internal/state/**", "**/internal/notify/**"]
          deny:
            - {pkg: msssd/internal/peering, desc: imports point down}
        below-parts:
          files: ["**/crypto/**", "**/protocol/**", "**/p2p/**", "**/config/**", "**/api/**", "**/internal/store/**", "**/internal/home/**", "**/internal/part/**", "**/internal/work/**", "**/internal/wire/**", "**/internal/describe/**", "**/internal/carried/**", "**/internal/ownfiles/**", "**/internal/state/**", "**/internal/notify/**", "**/internal/peering/**"]
          deny:
            - {pkg: msssd/internal/member, desc: imports point down}
            - {pkg: msssd/internal/requester, desc: imports point down}
            - {pkg: msssd/internal/admin, desc: imports point down}
            - {pkg: msssd/internal/node, desc: imports point down}
        member:
          files: ["**/internal/member/**"]
          deny:
            - {pkg: msssd/internal/requester, desc: declare the small interface that this part needs}
            - {pkg: msssd/internal/admin, desc: declare the small interface that this part needs}
            - {pkg: msssd/internal/node, desc: imports point down}
        requester:
          files: ["**/internal/requester/**"]
          deny:
            - {pkg: msssd/internal/member, desc: declare the small interface that this part needs}
            - {pkg: msssd/internal/admin, desc: declare the small interface that this part needs}
            - {pkg: msssd/internal/node, desc: imports point down}
        admin:
          files: ["**/internal/admin/**"]
          deny:
            - {pkg: msssd/internal/member, desc: declare the small interface that this part needs}
            - {pkg: msssd/internal/requester, desc: declare the small interface that this part needs}
            - {pkg: msssd/internal/node, desc: imports point down}
        keeper:
          files: ["**/internal/keeper/**"]
          deny:
            - {pkg: msssd/internal/member, desc: declare the small interface that this part needs}
            - {pkg: msssd/internal/requester, desc: declare the small interface that this part needs}
            - {pkg: msssd/internal/admin, desc: declare the small interface that this part needs}
            - {pkg: msssd/internal/node, desc: imports point down}
            - {pkg: msssd/internal/wire, desc: only peering makes calls}
            - {pkg: msssd/internal/store, desc: only state writes the databases}
        succession:
          files: ["**/internal/succession/**"]
          deny:
            - {pkg: msssd/internal/member, desc: declare the small interface that this part needs}
            - {pkg: msssd/internal/requester, desc: declare the small interface that this part needs}
            - {pkg: msssd/internal/admin, desc: declare the small interface that this part needs}
            - {pkg: msssd/internal/node, desc: imports point down}
        network:
          files: ["**/internal/state/**", "**/internal/member/**", "**/internal/requester/**", "**/internal/admin/**"]
          deny:
            - {pkg: msssd/p2p, desc: only peering talks to the host}
            - {pkg: msssd/internal/wire, desc: only peering makes calls}
        databases:
          files: ["**/internal/peering/**", "**/internal/requester/**", "**/internal/admin/**"]
          deny:
            - {pkg: msssd/internal/store, desc: only state writes the databases}
        below-socket:
          files: ["**/crypto/**", "**/protocol/**", "**/p2p/**", "**/config/**", "**/api/**", "**/internal/store/**", "**/internal/home/**", "**/internal/part/**", "**/internal/work/**", "**/internal/wire/**", "**/internal/describe/**", "**/internal/carried/**", "**/internal/ownfiles/**", "**/internal/state/**", "**/internal/notify/**", "**/internal/peering/**", "**/internal/member/**", "**/internal/requester/**", "**/internal/admin/**", "**/internal/node/**"]
          deny:
            - {pkg: msssd/internal/control, desc: imports point down}
            - {pkg: msssd/internal/daemon, desc: imports point down}
        below-commands:
          files: ["**/crypto/**", "**/protocol/**", "**/p2p/**", "**/config/**", "**/api/**", "**/internal/store/**", "**/internal/home/**", "**/internal/part/**", "**/internal/work/**", "**/internal/wire/**", "**/internal/describe/**", "**/internal/carried/**", "**/internal/ownfiles/**", "**/internal/state/**", "**/internal/notify/**", "**/internal/peering/**", "**/internal/member/**", "**/internal/requester/**", "**/internal/admin/**", "**/internal/node/**", "**/internal/control/**", "**/internal/daemon/**", "**/internal/socket/**", "**/internal/watch/**", "!$test"]
          deny:
            - {pkg: msssd/internal/cli, desc: nothing below the commands words advice}
        web:
          files: ["**/internal/web/**", "**/internal/passkeys/**"]
          deny:
            - {pkg: msssd/internal/node, desc: the page knows the node only by its small interface}
            - {pkg: msssd/internal/control, desc: the page knows the node only by its small interface}
            - {pkg: msssd/internal/state, desc: the page knows the node only by its small interface}
            - {pkg: msssd/client, desc: the page knows the node only by its small interface}
            - {pkg: msssd/internal/cli, desc: nothing below the commands words advice}
        api:
          files: ["**/api/*.go"]
          list-mode: strict
          allow: [$gostd]
        client:
          files: ["**/client/*.go", "**/internal/socket/*.go", "**/internal/homedir/*.go", "**/internal/operation/*.go", "!$test"]
          list-mode: strict
          allow: [$gostd, golang.org/x/sys, msssd/api, msssd/internal/bundle, msssd/internal/fault, msssd/internal/homedir, msssd/internal/operation, msssd/internal/progress, msssd/internal/reason, msssd/internal/socket, msssd/internal/waited]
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
      - {linters: [forbidigo], path-except: ^(crypto|protocol|internal/protocol)/}
      - {linters: [forbidigo], path: _test\.go$}
formatters:
  enable: [gofmt]
