//go:build campaign && linux

package integration

import (
	"cmp"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/erisfs/erisfs/internal/testing/storetest/faulty"
)

// The caps under which erisfs must refuse an input. Processor time means the
// same on a busy machine; commandTimeout catches a wait.
const (
	capMiB     = 512
	capSeconds = 20
)

// An excess is a command that is given more than a stated limit allows.
type excess struct {
	name string
	// want is what the refusal must say.
	want string
	args []string
	env  []string
	// mib replaces capMiB for a limit that takes more memory to reach.
	mib int
}

func TestCampaignLimits(t *testing.T) {
	p := startPart(t)
	p.write("tree/file", p.content(100))
	urn := p.line("pack", "tree")
	all := slices.Concat(p.longFiles(), p.longArguments(urn), p.longReplies(), p.longTars(), p.longIndexes(), p.longBundles(urn))
	var slowest time.Duration
	for _, e := range all {
		mib := cmp.Or(e.mib, capMiB)
		script := fmt.Sprintf(`ulimit -d %d && ulimit -t %d && exec "$0" "$@"`, mib<<10, capSeconds*mib/capMiB)
		cmd := exec.Command("sh", append([]string{"-c", script, binary}, e.args...)...)
		cmd.Dir, cmd.Env = p.home, slices.Concat(p.env, e.env)
		r := finish(t, cmd)
		slowest = max(slowest, cmd.ProcessState.UserTime()+cmd.ProcessState.SystemTime())
		crashed := r.code < 0 || strings.Contains(r.stderr, "goroutine ")
		if r.code == 0 || crashed || !strings.Contains(r.stderr, e.want) || len(r.stderr) > 2000 {
			t.Errorf("%s: exit %d with %d bytes, %.300q; want a short refusal with %q", e.name, r.code, len(r.stderr), r.stderr, e.want)
		}
	}
	p.summarize("%d inputs past a limit were refused; the slowest took %v of processor time", len(all), slowest.Round(10*time.Millisecond))
}

// sparse makes a file of 64 GiB that starts with the given bytes.
func (p part) sparse(name, start string) string {
	path := p.write(name, []byte(start))
	must(p.t, os.Truncate(path, 64<<30))
	return path
}

// longFiles gives each file that erisfs reads whole as a huge one, and as one without an end.
func (p part) longFiles() (all []excess) {
	urn := p.line("pack", "tree", "--unique", "--store", "elsewhere")
	host := faulty.Serve(p.t, http.NotFoundHandler()).URL
	https, s3 := strings.Replace(host, "http", "https", 1), "s3+"+host+"/bucket"
	keys := []string{"AWS_ACCESS_KEY_ID=key", "AWS_SECRET_ACCESS_KEY=secret"}
	for i, file := range []string{p.sparse("huge", ""), "/dev/zero"} {
		data := p.mkdir(fmt.Sprint("data", i, "/erisfs"))
		must(p.t, os.Symlink(file, data+"/catalogue.json"))
		for _, e := range []excess{
			{name: "URN file", args: []string{"ls", "@" + file}},
			{name: "secret", args: []string{"pack", "tree", "--secret-file", file}},
			{name: "exclude file", args: []string{"pack", "tree", "--exclude-from", file}},
			{name: "configuration", args: []string{"ls", urn}, env: []string{"ERISFS_CONFIG=" + file}},
			{name: "token", args: []string{"ls", urn, "--store", host, "--token-file", file}},
			{name: "server's token", args: []string{"serve", "--listen", "127.0.0.1:0", "--token-file", file}},
			{name: "server's certificate", args: []string{"serve", "--listen", "127.0.0.1:0", "--tls-cert", file, "--tls-key", file}},
			{name: "authorities", args: []string{"ls", urn, "--store", https, "--ca-file", file}},
			{name: "AWS's authorities", args: []string{"ls", urn, "--store", "s3" + strings.TrimPrefix(s3, "s3+http")}, env: append(keys, "AWS_CA_BUNDLE="+file)},
			{name: "AWS's configuration", args: []string{"ls", urn, "--store", s3}, env: []string{"AWS_CONFIG_FILE=" + file}},
			{name: "catalogue", args: []string{"list"}, env: []string{"XDG_DATA_HOME=" + strings.TrimSuffix(data, "/erisfs")}},
		} {
			e.name, e.want = e.name+" "+file, " long"
			if strings.HasPrefix(e.name, "catalogue") {
				e.mib = 1024
			}
			all = append(all, e)
		}
	}
	return all
}

func (p part) longArguments(urn string) []excess {
	long := strings.Repeat("A", 100_000)
	host := faulty.Serve(p.t, http.NotFoundHandler()).URL
	patterns := p.write("patterns", []byte(strings.Repeat("*.o\n", 100_001)))
	p.run("name", "new", "site")
	return []excess{
		{name: "URN", want: "4096", args: []string{"ls", urn + long}},
		{name: "name's key", want: "long", args: []string{"ls", "urn:erisfs:name-read:" + long}},
		{name: "magnet link", want: "65536", args: []string{"ls", "magnet:?xt=" + urn + "&dn=" + long}},
		{name: "local name", want: "100", args: []string{"pack", "tree", "--name", long}},
		{name: "revision", want: "1048576", args: []string{"ls", "site@1048577"}},
		{name: "store", want: "8192", args: []string{"ls", urn, "--store", host + "/" + long}},
		{name: "S3 prefix", want: "900", args: []string{"ls", urn, "--store", "s3+" + host + "/bucket/" + long[:901]}},
		{name: "connections", want: "1024", args: []string{"ls", urn, "--store", host, "--connections", "1025"}},
		{name: "timeout", want: "24", args: []string{"ls", urn, "--timeout", "25h"}},
		{name: "level", want: "22", args: []string{"pack", "tree", "--level", "23"}},
		{name: "pattern", want: "4096", args: []string{"pack", "tree", "--exclude", long[:4097]}},
		{name: "patterns", want: "100000", args: []string{"pack", "tree", "--exclude-from", patterns}},
	}
}

// longReplies reads from stores whose answers have no end.
func (p part) longReplies() []excess {
	urn := p.line("encode", p.write("text", p.content(100)), "--store", "swollen")
	for _, block := range p.blocksIn("swollen") {
		p.sparse("swollen/"+block, "")
	}
	read := func(store string) []string {
		return []string{"decode", urn, "--store", store, "--cache-size", "0", "--timeout", "5s"}
	}
	serve := func(handler http.HandlerFunc) string { return faulty.Serve(p.t, handler).URL }
	endless := func(status int) string {
		return serve(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Last-Modified", time.Now().UTC().Format(http.TimeFormat))
			w.WriteHeader(status)
			for piece := []byte(strings.Repeat("<a>", 10_000)); ; {
				if _, err := w.Write(piece); err != nil {
					return
				}
			}
		})
	}
	headers := serve(func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Padding", strings.Repeat("a", 1<<20)) })
	circle := serve(func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/again", http.StatusFound) })
	keys := []string{"AWS_ACCESS_KEY_ID=key", "AWS_SECRET_ACCESS_KEY=secret", "AWS_REGION=us-east-1"}
	return []excess{
		{name: "block in a directory", want: "damaged", args: read("swollen")},
		{name: "block from the web", want: "damaged", args: read(endless(http.StatusOK))},
		{name: "block from S3", want: "damaged", args: append(read("s3+"+endless(http.StatusOK)+"/bucket"), "--timeout", "20s"), env: keys},
		{name: "reply from IPFS", want: "longer than", args: read("ipfs+" + endless(http.StatusOK))},
		{name: "error from the web", want: "missing", args: read(endless(http.StatusNotFound))},
		{name: "reply's headers", want: "headers", args: read(headers)},
		{name: "redirects", want: "redirects", args: read(circle)},
	}
}
