package catalogue

import (
	"errors"
	"fmt"
	"regexp"
	"unicode"
	"unicode/utf8"
)

// maxLabel is shorter than any URN's Base32 part, which therefore is never taken
// for a label and shown in an error.
const maxLabel = 100

// Label is a local name. The empty one is none.
type Label string

var idPattern = regexp.MustCompile(`(?i)^(erisx2|erisx|eris|verify|name)-[A-Z2-7]{12}$`)

// IsID reports whether text has the form of an entry's or a signed name's ID.
func IsID(text string) bool { return idPattern.MatchString(text) }

// ParseLabel accepts letters, digits and ".", "_", "+" and "-", starting with a
// letter or digit, so that a label is never taken for another form of CAP.
func ParseLabel(text string) (Label, error) {
	if text == "" || utf8.RuneCountInString(text) > maxLabel {
		return "", fmt.Errorf("a name has 1 to %d characters", maxLabel)
	}
	for i, r := range text {
		plain := unicode.IsLetter(r) || unicode.IsDigit(r)
		if !plain && (i == 0 || !unicode.IsMark(r) && r != '.' && r != '_' && r != '+' && r != '-') {
			return "", errors.New(`a name is made of letters, digits, ".", "_", "+" and "-", and starts with a letter or digit`)
		}
	}
	if IsID(text) {
		return "", errors.New("a name must not look like an ID of `erisfs list`")
	}
	return Label(text), nil
}
