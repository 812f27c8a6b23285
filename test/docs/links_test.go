// Package docs checks that the manual's pages hold together.
package docs

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const readme = "../../README.md"

var (
	codeBlock   = regexp.MustCompile("(?ms)^```.*?^```")
	codeSpan    = regexp.MustCompile("`[^`\n]*`")
	link        = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
)

func pages(t *testing.T) []string {
	t.Helper()
	found, err := filepath.Glob("../../docs/*.md")
	if err != nil || len(found) == 0 {
		t.Fatalf("found no pages: %v", err)
	}
	return found
}

func prose(t *testing.T, page string) string {
	t.Helper()
	content, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	return codeBlock.ReplaceAllString(string(content), "")
}

// A target is where a link within the repository leads.
type target struct{ path, anchor string }

func targets(t *testing.T, page string) (found []target) {
	t.Helper()
	for _, match := range link.FindAllStringSubmatch(codeSpan.ReplaceAllString(prose(t, page), ""), -1) {
		switch path, anchor, _ := strings.Cut(match[1], "#"); {
		case strings.Contains(path, "://"):
		case path == "":
			found = append(found, target{page, anchor})
		default:
			found = append(found, target{filepath.Join(filepath.Dir(page), path), anchor})
		}
	}
	return found
}

// anchors names the headings as GitHub does.
func anchors(t *testing.T, page string) (found []string) {
	t.Helper()
	for _, match := range heading.FindAllStringSubmatch(prose(t, page), -1) {
		found = append(found, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-"))
	}
	return found
}

func TestLinksResolve(t *testing.T) {
	for _, page := range append(pages(t), readme) {
		for _, to := range targets(t, page) {
			if _, err := os.Stat(to.path); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if to.anchor != "" && !slices.Contains(anchors(t, to.path), to.anchor) {
				t.Errorf("%s: %s has no heading #%s", page, to.path, to.anchor)
			}
		}
	}
}

func TestTheReadmeLinksEveryPage(t *testing.T) {
	linked := targets(t, readme)
	for _, page := range pages(t) {
		if !slices.Contains(linked, target{path: page}) {
			t.Errorf("the README has no link to %s", page)
		}
	}
}
