#!/usr/bin/env bash
# Runs the most concurrent tests under the race detector, which needs a C compiler.
set -euo pipefail
cd "$(dirname "$0")/.."
export CGO_ENABLED=1
go test -race -short ./crypto/keys ./p2p ./internal/{control,credentials,store,watch,web,work}
# The detector makes signing many times slower, so of the node's tests it gets those in which most happens at once.
go test -race -short ./internal/node -run 'Resumes|ShareARound|Pinning|Silent|Stalls|Expelling|DelayedRelease|VetoReaches|HeldCalls|ShortLived|Watch|SeeksVoid|CannotPrevent|VersionsAreSeen'
