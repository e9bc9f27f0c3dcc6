//go:build linux && interop

package integration

import "testing"

// debianRoot copies enough of this machine's packages into R for dpkg to work there.
const debianRoot = `
	packages="dpkg dash coreutils tar diffutils libc-bin"
	mkdir -p R/usr/{bin,sbin,lib,lib64} R/{tmp,dev} R/var/log R/var/lib/dpkg/{info,updates}
	for d in bin sbin lib lib64; do ln -s usr/$d R/$d; done
	dpkg -L $packages | grep -E '^(/usr)?/(s?bin|share/dpkg)/' | while read -r f; do if [ -f "$f" ]; then echo "$f"; fi; done >files
	libraries=$({ xargs ldd <files 2>/dev/null || :; } | grep -oP '^\s.*?\K/\S+' | sort -u)
	{ cat files; echo "$libraries"; realpath $libraries; echo /bin/sh; } | tar -c -T - 2>/dev/null | tar -x --keep-directory-symlink -C R
	dpkg -s $packages >R/var/lib/dpkg/status
	for p in $packages; do cp /var/lib/dpkg/info/$p.list R/var/lib/dpkg/info; done
	: >R/dev/null

	for version in 1 2; do
		mkdir -p p$version/{DEBIAN,usr/bin,usr/share/greet/v$version}
		printf 'Package: greet\nVersion: %s\nArchitecture: all\nMaintainer: erisfs\nDescription: a test\n' $version >p$version/DEBIAN/control
		printf '#!/bin/sh\necho configured %s >/var/lib/greet\n' $version >p$version/DEBIAN/postinst
		printf '#!/bin/sh\necho greet %s, $(cat /var/lib/greet), $(ls /usr/share/greet)\n' $version >p$version/usr/bin/greet
		echo data >p$version/usr/share/greet/v$version/data
		chmod 755 p$version/DEBIAN/postinst p$version/usr/bin/greet
		dpkg-deb --root-owner-group -b p$version R/tmp/greet$version.deb
	done
`

func TestInteropDpkgInstallsIntoAWritableMount(t *testing.T) {
	u := newUser(t)
	u.shell(debianRoot + `erisfs pack R --level 1 --name root0`)
	u.privately(`
		in_root() { chroot M /usr/bin/env PATH=/usr/sbin:/usr/bin "$@"; }
		for overlay in "" --fuse-overlayfs; do
			# The second round upgrades what the first has committed.
			for version in 1 2; do
				erisfs mount --writable $overlay root$((version-1)) M
				in_root dpkg -i /tmp/greet$version.deb
				erisfs commit M --name root$version
				erisfs unmount M
				erisfs mount root$version M
				echo "with '$overlay': $(in_root greet); $(in_root dpkg-query -W -f '${Status} ${Version}' greet)"
				test -z "$(in_root dpkg --verify greet)"
				erisfs unmount M
			done
		done`, "",
		"with '': greet 1, configured 1, v1; install ok installed 1",
		"with '': greet 2, configured 2, v2; install ok installed 2",
		"with '--fuse-overlayfs': greet 1, configured 1, v1; install ok installed 1",
		"with '--fuse-overlayfs': greet 2, configured 2, v2; install ok installed 2")
}

func TestInteropGitCommitsInAWritableMount(t *testing.T) {
	u := newUser(t)
	u.shell(`git init -q S; cd S; git config user.name erisfs; git config user.email erisfs@example.org
		echo first >text; echo old >old; git add .; git commit -qm first; git gc -q`)
	u.privately(`
		for as in env guest; do
			$as erisfs mount --writable "$1" guest/$as --store blocks
			$as sh -ec 'cd guest/$0; sed -i s/first/second/ text; git mv old new; git commit -qam "by $0"; git gc -q' $as
			urn=$($as erisfs commit guest/$as)
			$as erisfs unmount guest/$as
			$as erisfs mount "$urn" guest/$as -o uid=$($as id -u)
			$as sh -ec 'cd guest/$0; git fsck --strict; git diff --exit-code HEAD; echo $(git log --format=%s) $(git show HEAD:text) $(ls)' $as
			$as erisfs unmount guest/$as
		done`,
		u.line("pack", "S", "--store", "blocks"), "by env first second new text", "by guest first second new text")
}
