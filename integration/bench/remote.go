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
	tree, blob := l.packed(l.linux(false)), l.packed(l.blob(gib))
	static, stopStatic := l.nginx()
	defer stopStatic()
	batches, stopBatches := l.serve(blob.store)
	defer stopBatches()
	var seen traffic
	ours := func(s subject) mounter { return l.distantMount(s, static, "/"+filepath.Base(s.store), &seen) }

	l.oneFile("the tree", tree, static, smallFile, atMost(12))
	for _, c := range []struct {
		name string
		subject
		mount mounter
		work  workload
		goal  goal
	}{
		{"find, static server", tree, ours(tree), l.find(), atMost(0.6)},
		{"The blob, erisfs serve", blob, l.distantMount(blob, batches, "", &seen), l.dd(), atMost(1)},
		{"tar -c, static server", tree, ours(tree), l.tar(), atMost(0.7)},
	} {
		l.report.race(c.name, l.inTurn(c.work.on(c.mount), c.work.on(l.squashfuseOnRclone(c.image, static))), "squashfuse on rclone", c.goal)
	}
	const blockSize = 32 << 10
	l.report.ratio("Its requests", seen.requests, "blocks", storedBytes(tree.store)/blockSize, "", atMost(1.05))
	l.report.ratio("The blob, static server", gib/1e6/l.dd().on(ours(blob))(), "64 connections", 64*blockSize/1e6/latency.Seconds(), "MB/s", atLeast(0.8))
	randomReads(1000, 4).on(ours(blob))()
	l.report.figure("Blocks for each of 1,000 random 4 KiB reads", seen.requests/1000, "", atMost(2.5))

	l.warmCache("tar -c, warm cache", tree, static, "/"+filepath.Base(tree.store), l.tar())
	l.warmCache("The blob, warm cache", blob, batches, "", l.dd())

	dir, unmount := l.distantMount(blob, batches, "", &seen)()
	defer unmount()
	manyReaders(dir)
	l.report.memory("Memory of the mount, 64 readers", peakMemory(l.status(dir).PID), 256)
	l.report.memory("Memory of the keeper", peakMemory(l.keeper()), 256)
}

// oneFile mounts and reads one file.
func (l *lab) oneFile(name string, s subject, static, path string, trips goal) {
	var seen traffic
	l.script("cat " + path + " >/dev/null").on(l.distantMount(s, static, "/"+filepath.Base(s.store), &seen))()
	l.report.figure("Mounting "+name+" and reading a small file", seen.trips, "round trips", trips)
	l.report.figure("What that fetches", seen.bytes/(1<<20), "MiB", atMost(1.5))
}

func (l *lab) warmCache(name string, s subject, server, path string, work workload) {
	flags := []string{"--store", "http://" + server + path, "--cache-dir", l.fresh("cache")}
	l.synced(l.binary, append([]string{"prefetch", s.urn}, flags...)...)
	seconds := l.inTurn(work.on(l.warmed(l.work("cache"), l.erisfsMount(s.urn, flags...))), work.on(l.localMount(s)))
	l.report.ratio(name, seconds[0], "a local store", seconds[1], "s", atMost(1.5))
}

func (l *lab) keeper() int {
	var info struct {
		PID int `json:"keeper_pid"`
	}
	check(json.Unmarshal([]byte(l.erisfs("cache", "info", "--json", "--cache-dir", l.work("cache")).output), &info))
	return info.PID
}

// distantMount mounts through a relay with a cold cache. Unmounting sets seen.
func (l *lab) distantMount(s subject, server, path string, seen *traffic) mounter {
	return func() (string, func()) {
		l.warm(s.store)
		r := newRelay(server)
		dir, unmount := l.erisfsMount(s.urn, "--store", r.url+path, "--cache-dir", l.fresh("cache"))()
		return dir, func() { unmount(); *seen = r.close() }
	}
}

// squashfuseOnRclone is the usual way to mount an image from a web server.
func (l *lab) squashfuseOnRclone(image, server string) mounter {
	return func() (string, func()) {
		l.warm(image)
		r := newRelay(server)
		remote, stopRclone := l.daemonMount("", "rclone", "mount", "--http-url", r.url+"/images/", "--read-only",
			"--vfs-cache-mode", "full", "--cache-dir", l.fresh("rclone"), ":http:")()
		dir, unmount := l.daemonMount("", "squashfuse_ll", "-f", filepath.Join(remote, filepath.Base(image)))()
		return dir, func() { unmount(); stopRclone(); r.close() }
	}
}

// nginx serves the place of work, and its images again under /images/.
func (l *lab) nginx() (address string, stop func()) {
	free := must(net.Listen("tcp", "127.0.0.1:0"))
	address = free.Addr().String()
	check(free.Close())
	images := l.fresh("images")
	check(os.Mkdir(images, 0o755))
	for _, s := range l.subjects {
		check(os.Link(s.image, filepath.Join(images, filepath.Base(s.image))))
	}
	check(os.WriteFile(l.work("nginx.conf"), fmt.Appendf(nil, `daemon off; master_process off; pid nginx.pid; error_log nginx.log; events {}
		http { access_log off; sendfile on; keepalive_requests 100000; server { listen %s; root %q; autoindex on; } }`, address, l.work("")), 0o644))
	stop = l.start(l.command("/usr/sbin/nginx", "-p", l.work(""), "-c", "nginx.conf", "-e", "nginx.log"))
	l.await("nginx", func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	return address, stop
}

func (l *lab) serve(store string) (address string, stop func()) {
	cmd := l.command(l.binary, "serve", "--store", store, "--listen", "127.0.0.1:0")
	out := must(cmd.StdoutPipe())
	stop = l.start(cmd)
	url := must(bufio.NewReader(out).ReadString('\n'))
	return strings.TrimRight(strings.TrimPrefix(url, "http://"), "/\n"), stop
}
