// Package osmount deals with the system's side of a mount: the mount table,
// the directory that is mounted on, and attaching and detaching it, as root or
// through fusermount3. On Windows it is empty.
package osmount
