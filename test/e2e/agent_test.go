package e2e

import (
	"strings"
	"testing"

	"msssd/internal/harness"
	"msssd/test/e2e/rig"
)

// dracut's library turns tracing on under rd.debug, and the trace goes to the console and the journal.
func TestTheBootAgentTracesNoKey(t *testing.T) {
	t.Parallel()
	const key = "0123456789abcdef"
	agent := strings.ReplaceAll(rig.Read(t, "../../packaging/boot/agent.sh"), "/msssd/errors", "/dev/null")
	traced := harness.Run(t, agent+`
say() { :; }
answer() { cat; }
msssd() { case $2 in list) echo '"slot"' ;; key) printf `+key+` ;; esac; }
set -x
attempt /dev/root
`, "sh")
	if traced.Stdout != key || strings.Contains(traced.Stderr, key) {
		t.Fatalf("it answered %q, and traced:\n%s", traced.Stdout, traced.Stderr)
	}
}
