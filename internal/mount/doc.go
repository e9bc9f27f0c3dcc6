// Package mount runs the processes that serve mounts: it reads their options,
// starts them in the background, keeps their logs and asks them how they are.
//
// There is no registry on disk to go stale. The system's mount table lists the
// mounts, and each one's process answers on a socket named after its device
// number. On Windows the package is empty.
package mount
