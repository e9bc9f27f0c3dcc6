#!/usr/bin/env bash
# Usage: dist.sh DIR OS/ARCH...
# Builds an archive for each target and a Debian package for each Linux one.
# It needs GNU tar, dpkg-deb and, for Windows, zip.
set -euo pipefail
umask 022
export CGO_ENABLED=0 TZ=UTC LC_ALL=C

mkdir -p "$1"
out=$(realpath "$1")
shift
cd "$(dirname "$0")/.."

# Files bear the time of the last commit, so that a build can be reproduced.
export SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-$(git log -1 --format=%ct)}
version=${VERSION:-$(git describe --tags --match 'v[0-9]*' 2>/dev/null ||
	git log -1 --date=format-local:%Y%m%d%H%M%S --format=0.0.0+git%cd.%h)}
version=${version#v}
if [[ ! $version =~ ^[0-9][0-9A-Za-z.+~-]*$ ]]; then
	echo "\"$version\" is no version: give one such as VERSION=1.2.0" >&2
	exit 2
fi

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
made=()

# build OS ARCH compiles $stage/OS-ARCH, once.
build() {
	# shellcheck disable=SC2086 # BUILD_FLAGS is a list.
	[ -e "$stage/$1-$2" ] || GOOS=$1 GOARCH=$2 go build -tags page ${BUILD_FLAGS-} \
		-ldflags "-s -w -X main.release=$version" -o "$stage/$1-$2" ./cmd/erisfs
}

# licences prints those of Go and of the modules that are linked into any target.
licences() {
	local target module dir
	for target; do
		GOOS=${target%/*} GOARCH=${target#*/} go list -deps \
			-f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/erisfs
	done | sort -u | cat <(echo "Go $(go env GOROOT)") - | while read -r module dir; do
		printf '\n======== %s\n\n' "$module"
		find "$dir/" -maxdepth 1 -type f \( -iname 'licen[cs]e*' -o -iname 'copying*' -o -iname 'notice*' \) -print0 |
			sort -z | xargs -0r cat
	done
}

# share ERISFS TARGET... fills $stage/share with all but the program.
share() {
	local erisfs=$1 dir=$stage/share
	shift
	mkdir -p "$dir"/{man/man8,bash-completion/completions,zsh/site-functions,fish/vendor_completions.d,doc/erisfs/examples}
	"$erisfs" manual --man "$dir/man/man1"
	cp packaging/mount.erisfs.8 "$dir/man/man8"
	"$erisfs" completion bash >"$dir/bash-completion/completions/erisfs"
	"$erisfs" completion zsh >"$dir/zsh/site-functions/_erisfs"
	"$erisfs" completion fish >"$dir/fish/vendor_completions.d/erisfs.fish"
	cp -r README.md CONTRIBUTING.md LICENSE docs "$dir/doc/erisfs"
	cp packaging/systemd/* "$dir/doc/erisfs/examples"
	licences "$@" >"$dir/doc/erisfs/THIRD-PARTY-LICENSES"
	chmod -R u=rwX,go=rX "$dir"
}

stamp() { find "$1" -exec touch -h -d "@$SOURCE_DATE_EPOCH" {} +; }

tarball() {
	local name=erisfs-$version-$1-$2
	install -D "$stage/$1-$2" "$stage/$name/bin/erisfs"
	cp -r "$stage/share" "$stage/$name"
	stamp "$stage/$name"
	tar -C "$stage" --sort=name --owner=0 --group=0 --numeric-owner -c "$name" | gzip -n >"$out/$name.tar.gz"
	made+=("$name.tar.gz")
}

zipfile() {
	local name=erisfs-$version-$1-$2
	cp -r "$stage/share/doc/erisfs" "$stage/$name"
	rm -r "$stage/$name/examples"
	cp "$stage/$1-$2" "$stage/$name/erisfs.exe"
	stamp "$stage/$name"
	(cd "$stage" && find "$name" | sort | zip -qX -@ - >"$out/$name.zip")
	made+=("$name.zip")
}

deb() {
	local root=$stage/deb-$1 name=erisfs_${version}_$1.deb
	install -D "$stage/linux-$1" "$root/usr/bin/erisfs"
	mkdir "$root/sbin" "$root/DEBIAN"
	ln -s /usr/bin/erisfs "$root/sbin/mount.erisfs"
	ln -s /usr/bin/erisfs "$root/sbin/mount.fuse.erisfs"
	cp -r "$stage/share" "$root/usr"
	mv "$root"/usr/share/zsh/{site-functions,vendor-completions}
	mv "$root"/usr/share/doc/erisfs/{LICENSE,copyright}
	ln -s copyright "$root/usr/share/doc/erisfs/LICENSE"
	gzip -9n "$root"/usr/share/man/*/*
	ln -s mount.erisfs.8.gz "$root/usr/share/man/man8/mount.fuse.erisfs.8.gz"
	sed -e "s/@VERSION@/$version/; s/@ARCH@/$1/" \
		-e "s/@SIZE@/$(find "$root" -type f -printf '%s\n' | awk '{ n += int($1 / 1024) + 1 } END { print n }')/" \
		packaging/deb/control >"$root/DEBIAN/control"
	(cd "$root" && find usr -type f | sort | xargs md5sum >DEBIAN/md5sums)
	stamp "$root"
	dpkg-deb --root-owner-group -Zgzip -z6 --build "$root" "$out/$name" >/dev/null
	made+=("$name")
}

host_os=$(go env GOHOSTOS) host_arch=$(go env GOHOSTARCH)
build "$host_os" "$host_arch"
share "$stage/$host_os-$host_arch" "$@"
for target; do
	os=${target%/*} arch=${target#*/}
	build "$os" "$arch"
	case $os in
	windows) zipfile "$os" "$arch" ;;
	*) tarball "$os" "$arch" ;;
	esac
	# Go and Debian agree on the names of these architectures.
	case $target in linux/amd64 | linux/arm64) deb "$arch" ;; esac
done
cd "$out"
sha256sum "${made[@]}" | tee SHA256SUMS
