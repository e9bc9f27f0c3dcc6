// Package style holds tests of the project's own source and manual, for rules
// that no linter checks. It has no code to import.
package style
