package advice

import (
	"strings"
	"testing"

	"msssd/internal/sealed"
)

func TestASOPSFileIsSentToSOPS(t *testing.T) {
	_, err := sealed.Read(strings.NewReader("a: ENC[AES256_GCM,data:AA==]\n"))
	if err == nil || !strings.HasPrefix(Explain(err), "this is a SOPS file, not an age file. Open it with `sops decrypt`") {
		t.Errorf("got %v", err)
	}
}
