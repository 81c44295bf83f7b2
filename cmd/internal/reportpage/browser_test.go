//go:build browser

package reportpage

import (
	"cmp"
	"flag"
	"html"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var picture = flag.String("picture", "", "write a picture of the example's first screen to this PNG file")

// chromium runs the browser on a page, with no network.
func chromium(t *testing.T, files map[string]string, args ...string) string {
	t.Helper()
	dir := t.TempDir()
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	// Chromium's sandbox does not start for root.
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	cmd := exec.CommandContext(t.Context(), cmp.Or(os.Getenv("CHROMIUM"), "chromium"), append(args,
		"--headless", "--disable-gpu", "--hide-scrollbars", "--allow-file-access-from-files", "--disable-background-networking",
		"--host-resolver-rules=MAP * ~NOTFOUND", "--user-data-dir="+filepath.Join(dir, "profile"), "file://"+filepath.Join(dir, "index.html"))...)
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("this test needs Chromium: %v", err)
	}
	return string(out)
}

// inspector shows the report, which may run no script, in frames of a desktop's and a phone's width, and measures it from outside.
const inspector = `<iframe src="report.html" width="1100" height="800"></iframe><iframe src="report.html" width="375" height="800"></iframe>
<script>onload = () => document.title = [...document.querySelectorAll("iframe")].map(frame => {
	const page = frame.contentDocument, boxes = query => [...page.querySelectorAll(query)].map(e => e.getBoundingClientRect());
	const labels = boxes("svg text"), overlap = (a, b) => a !== b && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
	return [
		page.title, page.querySelector(".verdict strong").innerText, "first screen " + (boxes(".verdict")[0].bottom < 400),
		"bars " + boxes("rect").filter(b => b.width > 2 && b.height > 0).length, "overlaps " + labels.some(a => labels.some(b => overlap(a, b))),
		"too wide " + (page.documentElement.scrollWidth > frame.width), "foreign " + page.querySelectorAll("img, script").length,
		page.querySelector(".people div.text").textContent,
	].join("; ");
}).join(" // ")</script>`

func TestPageInABrowser(t *testing.T) {
	page := example(t, 1502, hostileReason)
	dom := chromium(t, map[string]string{"index.html": inspector, "report.html": page}, "--dump-dom")
	found := regexp.MustCompile(`<title>(.*?)</title>`).FindStringSubmatch(dom)
	want := "Removals from Facebook: connectsync; No removal is overdue; first screen true; bars 36; overlaps false; too wide false; foreign 0; " + hostileReason
	if found == nil || html.UnescapeString(found[1]) != want+" // "+want {
		t.Errorf("the browser shows\n%v\nwant twice\n%s", found, want)
	}

	pdf := filepath.Join(t.TempDir(), "report.pdf")
	chromium(t, map[string]string{"index.html": page}, "--print-to-pdf="+pdf)
	printed, err := os.ReadFile(pdf)
	if pages := strings.Count(string(printed), "/Type /Page\n"); err != nil || pages < 2 || pages > 20 {
		t.Errorf("it prints on %d pages: %v", pages, err)
	}
	if *picture != "" {
		chromium(t, map[string]string{"index.html": example(t, 1502, "DSR-1042")}, "--window-size=1040,700", "--screenshot="+*picture)
	}
}
