//go:build linux

package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
)

// smallFile lies six directories down in the Linux tree.
const smallFile = "drivers/net/ethernet/intel/e1000/e1000_param.c"

func measureRemote(l *lab) {
	const blockSize = 32 << 10
	tree := func() string { return l.linux(false) }
	blob := func() string { return l.blob(gib) }
	var seen traffic
	static := func(source string) mounter {
		s := l.packed(source)
		return l.remoteMount(s, l.publish(s.store), distant, &seen)
	}
	served := func(source string) mounter {
		s := l.packed(source)
		return func() (string, func()) {
			from, stop := l.serve(s.store)
			dir, unmount := l.remoteMount(s, from, distant, &seen)()
			return dir, func() { unmount(); stop() }
		}
	}
	rclone := peer{name: "squashfuse on rclone", charted: true, mount: l.squashfuseOnRclone}

	l.row("Mounting the tree and reading a small file", func(name string) { l.oneFile(name, l.packed(tree()), smallFile) })
	l.compare("find, static server", tree, l.find(), static, rclone)
	l.compare("The blob, erisfs serve", blob, l.dd(), served, rclone)
	if l.compare("tar -c, static server", tree, l.tar(), static, rclone) {
		l.report.ratio("tar -c, static server, requests", seen.requests, "blocks", storedBytes(l.packed(tree()).store)/blockSize, "")
	}
	l.row("The blob, static server", func(name string) {
		l.report.ratio(name, gib/1e6/l.dd().on(static(blob()))(), "the limit for 64 connections", 64*blockSize/1e6/distant.delay.Seconds(), "MB/s")
	})
	l.row("Blocks for each of 1,000 random 4 KiB reads", func(name string) {
		randomReads(1000, 4).on(static(blob()))()
		l.report.figure(name, seen.bytes/blockSize/1000, "")
	})
	l.row("tac of 20 MiB, "+broadband.String(), func(name string) {
		s := l.packed(l.blob(20 << 20))
		mount := l.remoteMount(s, l.publish(s.store), broadband, &seen)
		seconds := l.inTurn(l.script("tac blob >/dev/null").on(mount), l.dd().on(mount))
		l.report.ratio(name, seconds[0], "reading it forwards", seconds[1], "s")
	})
	l.row("200 reads of 4 KiB, 1 MiB apart, "+broadband.String(), func(name string) {
		s := l.packed(blob())
		strided := l.script("for i in {0..199}; do dd if=blob of=/dev/null bs=4K count=1 skip=$((i * 256 + 64)) status=none; done")
		from := l.publish(s.store)
		seconds := l.inTurn(strided.on(l.remoteMount(s, from, broadband, &seen)),
			strided.on(l.remoteMount(s, from, broadband, &seen, "--read-ahead", "sequential")))
		l.report.ratio(name, seconds[0], sequential, seconds[1], "s")
	})
	l.row("tar -c, warm cache", func(name string) {
		s := l.packed(tree())
		l.warmCache(name, s, l.publish(s.store), l.tar())
	})
	l.row("The blob, warm cache", func(name string) {
		s := l.packed(blob())
		from, stop := l.serve(s.store)
		defer stop()
		l.warmCache(name, s, from, l.dd())
	})
	l.row("Memory of a remote mount, 64 readers", func(name string) {
		dir, unmount := served(blob())()
		defer unmount()
		keeper := peakAnonymousMemory(l.keeper(), func() { manyReaders(dir) })
		l.report.memory(name, peakMemory(l.status(dir).PID))
		l.report.memory("Memory of the cache's keeper, without mapped files", keeper)
	})
}

// oneFile mounts and reads one file.
func (l *lab) oneFile(name string, s subject, path string) {
	var seen traffic
	l.script("cat " + path + " >/dev/null").on(l.remoteMount(s, l.publish(s.store), distant, &seen))()
	l.report.figure(name, seen.trips, "round trips")
	l.report.figure(name+", fetched", seen.bytes/(1<<20), "MiB")
}

func (l *lab) warmCache(name string, s subject, from location, work workload) {
	flags := []string{"--store", "http://" + from.server + from.path, "--cache-dir", l.fresh("warm-cache")}
	l.synced(l.binary, append([]string{"prefetch", s.urn}, flags...)...)
	seconds := l.inTurn(work.on(l.warmed(l.work("warm-cache"), l.erisfsMount(l.binary, s.urn, flags...))), work.on(l.localMount(s)))
	l.report.ratio(name, seconds[0], "a local store", seconds[1], "s")
}

func (l *lab) keeper() int {
	var info struct {
		PID int `json:"keeper_pid"`
	}
	check(json.Unmarshal([]byte(l.erisfs("cache", "info", "--json", "--cache-dir", l.work("cache")).output), &info))
	return info.PID
}

// remoteMount mounts through a relay with a cold cache. Unmounting sets seen.
func (l *lab) remoteMount(s subject, from location, over link, seen *traffic, flags ...string) mounter {
	return func() (string, func()) {
		l.warm(s.store)
		r := newRelay(from.server, over)
		dir, unmount := l.erisfsMount(l.binary, s.urn, append([]string{"--store", r.url + from.path, "--cache-dir", l.fresh("cache")}, flags...)...)()
		return dir, func() { unmount(); *seen = r.close() }
	}
}

// squashfuseOnRclone is the usual way to mount an image from a web server.
func (l *lab) squashfuseOnRclone(source string) mounter {
	image := l.image(source)
	from := l.publish(filepath.Dir(image))
	return func() (string, func()) {
		l.warm(image)
		r := newRelay(from.server, distant)
		remote, stopRclone := l.daemonMount("", "rclone", "mount", "--http-url", r.url+from.path+"/", "--read-only",
			"--vfs-cache-mode", "full", "--cache-dir", l.fresh("rclone"), ":http:")()
		dir, unmount := l.daemonMount("", "squashfuse_ll", "-f", filepath.Join(remote, filepath.Base(image)))()
		return dir, func() { unmount(); stopRclone(); r.close() }
	}
}

// A location is a path on an HTTP server.
type location struct{ server, path string }

// publish says where nginx serves something below the benchmark's directory.
func (l *lab) publish(path string) location {
	if l.static == "" {
		l.static = l.nginx()
	}
	return location{l.static, "/" + must(filepath.Rel(l.dir, path))}
}

// Below limitedPath nginx serves the same, at 10 requests a second with bursts of 20.
const limitedPath = "/limited"

// nginx serves the benchmark's directory until the run ends, and returns its address.
func (l *lab) nginx() string {
	free := must(net.Listen("tcp", "127.0.0.1:0"))
	address := free.Addr().String()
	check(free.Close())
	check(os.WriteFile(l.work("nginx.conf"), fmt.Appendf(nil, `daemon off; master_process off; pid nginx.pid; error_log nginx.log; events {}
		http { access_log off; sendfile on; keepalive_requests 100000; limit_req_zone $binary_remote_addr zone=ten:1m rate=10r/s;
		server { listen %s; root %q; autoindex on; location %s/ { limit_req zone=ten burst=20 nodelay; limit_req_status 429; alias %q; } } }`,
		address, l.dir, limitedPath, l.dir+"/"), 0o644))
	l.start(l.command("/usr/sbin/nginx", "-p", l.work(""), "-c", "nginx.conf", "-e", "nginx.log"))
	l.await("nginx", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	return address
}

func (l *lab) serve(store string, flags ...string) (at location, stop func()) {
	at, _, stop = l.serveProcess(store, flags...)
	return at, stop
}

func (l *lab) serveProcess(store string, flags ...string) (at location, pid int, stop func()) {
	cmd := l.command(l.binary, append([]string{"serve", "--store", store, "--listen", "127.0.0.1:0"}, flags...)...)
	out := must(cmd.StdoutPipe())
	stop = l.start(cmd)
	url := must(bufio.NewReader(out).ReadString('\n'))
	return location{server: strings.TrimRight(strings.TrimPrefix(url, "http://"), "/\n")}, cmd.Process.Pid, stop
}
