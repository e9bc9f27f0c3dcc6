package coapserver

import (
	"strings"
	"testing"

	"github.com/plgd-dev/go-coap/v3/message/codes"
)

func TestDiscoveryNamesTheStoreByItsInterface(t *testing.T) {
	h, _ := writable()
	m := newRequest(t, codes.GET, nil)
	m.MustSetPath("/.well-known/core")
	if got := string(answer(t, h, m, codes.Content)); !strings.Contains(got, `</.well-known/eris>;if="http://purl.org/eris/coap"`) {
		t.Errorf("got %s", got)
	}
}
