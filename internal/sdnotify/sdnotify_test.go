package sdnotify

import (
	"log/slog"
	"os"
	"strconv"
	"testing"
	"time"
)

func TestFromEnvironment(t *testing.T) {
	for _, c := range []struct {
		micros, pid string
		want        time.Duration
	}{
		{"30000000", "", 30 * time.Second},
		{"30000000", strconv.Itoa(os.Getpid()), 30 * time.Second},
		{"30000000", strconv.Itoa(os.Getpid() + 1), 0},
		{"", "", 0},
		{"-5", "", 0},
		{"18446744073709551615", "", 0},
	} {
		t.Setenv("NOTIFY_SOCKET", "@manager")
		t.Setenv("WATCHDOG_USEC", c.micros)
		t.Setenv("WATCHDOG_PID", c.pid)
		if m := FromEnvironment(slog.Default()); m.watchdog != c.want || m.socket != "@manager" {
			t.Errorf("%+v: got %v on %q", c, m.watchdog, m.socket)
		}
		if left := os.Getenv("NOTIFY_SOCKET") + os.Getenv("WATCHDOG_USEC") + os.Getenv("WATCHDOG_PID"); left != "" {
			t.Errorf("children would inherit %q", left)
		}
	}
}
