package fill

import "errors"

// A Mode says how much a mount fetches that no program has asked for. It is the
// value of a flag. The zero value means Auto.
type Mode string

const (
	// Auto follows strided reads, fetches the neighbours of scattered ones, and
	// replays an archive's start-up list.
	Auto Mode = "auto"
	// Sequential leaves it at what the tree itself fetches for a sequential reader.
	Sequential Mode = "sequential"
	// All is Auto, and also fetches the whole archive as far as the cache holds it.
	All Mode = "all"
)

// Set reads a mode's name.
func (m *Mode) Set(text string) error {
	switch mode := Mode(text); mode {
	case Auto, Sequential, All:
		*m = mode
		return nil
	}
	return errors.New("the choices are auto, sequential and all")
}

func (m Mode) String() string {
	if m == "" {
		return string(Auto)
	}
	return string(m)
}

// Type names the kind of value in a flag's help.
func (Mode) Type() string { return "mode" }
