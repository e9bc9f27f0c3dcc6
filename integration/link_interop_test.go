//go:build interop && linux

package integration

import (
	"fmt"
	"strings"
	"testing"
)

func TestInteropALinkIsMountedFromFstab(t *testing.T) {
	link, _, _ := linkedGreeting(t)
	newUser(t).privately(`
		echo "$1" >archive.link; mkdir M N helpers
		ln -s "$(type -P erisfs)" helpers/mount.erisfs
		mount -t overlay overlay -o lowerdir=helpers:/sbin /sbin
		echo "$PWD/archive.link $PWD/M erisfs ro,cache-size=0 0 0" >fstab
		echo "$1 $PWD/N erisfs ro,cache-size=0 0 0" >>fstab
		env -i /bin/mount -T fstab -a
		cat M/file N/file; findmnt -no SOURCE N; umount M N`,
		link, "hello\nhello\nerisfs\n")
}

func TestInteropZbarReadsALinksQRCode(t *testing.T) {
	u := newUser(t)
	lines := strings.Split(strings.TrimSuffix(u.run("link", u.packGreeting(), "--url", "https://example.org/p/", "--qr"), "\n"), "\n")
	picture, link := lines[:len(lines)-1], lines[len(lines)-1]
	// A character is one module wide and two high, and a module four pixels.
	image := fmt.Sprintf("P1 %d %d\n", 4*len([]rune(picture[0])), 8*len(picture))
	for _, line := range picture {
		for _, dark := range []string{"▀█", "▄█"} {
			row := ""
			for _, character := range line {
				row += map[bool]string{false: "0000", true: "1111"}[strings.ContainsRune(dark, character)]
			}
			image += strings.Repeat(row+"\n", 4)
		}
	}
	u.prints(link, `zbarimg --quiet --raw --nodbus "$1"`, u.write("code.pbm", []byte(image)))
}
