package main

import (
	"fmt"
	"log/slog"
	"net"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/server/blockserver"
	"github.com/erisfs/erisfs/internal/server/coapserver"
)

type coapOptions struct {
	listen   string
	writable bool
}

func (o *coapOptions) addTo(cmd *cobra.Command) {
	cmd.Flags().StringVar(&o.listen, "coap", "", "also serve CoAP on `HOST:PORT`, over UDP and TCP; its usual port is 5683")
	cmd.Flags().BoolVar(&o.writable, "coap-writable", false, "take CoAP uploads from anyone who can reach that port")
}

func (o *coapOptions) check(cmd *cobra.Command) error {
	if !cmd.Flags().Changed("coap") {
		if o.writable {
			return usageErrorf("--coap-writable needs --coap")
		}
		return nil
	}
	var ok bool
	if o.listen, ok = listenAddress(o.listen); !ok {
		return usageErrorf("--coap takes HOST:PORT, as in 127.0.0.1:5683, or :5683 for every interface")
	}
	return nil
}

// open binds the address, and says so.
func (o *coapOptions) open(cmd *cobra.Command, blocks *blockserver.Server) (*coapserver.Server, error) {
	options := coapserver.Options{Blocks: blocks, Log: slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))}
	access := "read-only"
	if o.writable {
		options.Uploads, access = blocks, "taking uploads from anyone"
	}
	server, err := coapserver.Listen(o.listen, options)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --coap", err)
	}
	host := localHost(server.Addr().(*net.TCPAddr))
	notef(cmd, "serving CoAP, %s, at coap://%s and coap+tcp://%[2]s", access, host)
	fmt.Fprintln(cmd.OutOrStdout(), "coap://"+host)
	return server, nil
}
