package main

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/blockserver"
	"github.com/erisfs/erisfs/internal/coapserver"
)

func init() { sideServers = append(sideServers, newCoAPServer) }

type coapOptions struct {
	listen   string
	writable bool
}

func newCoAPServer(cmd *cobra.Command) sideServer {
	var o coapOptions
	cmd.Flags().StringVar(&o.listen, "coap", "", "also serve CoAP on `HOST:PORT`, over UDP and TCP; its usual port is 5683")
	cmd.Flags().BoolVar(&o.writable, "coap-writable", false, "take CoAP uploads from anyone who can reach that port")
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) error { return o.check(cmd) }
	return o.start
}

func (o *coapOptions) check(cmd *cobra.Command) error {
	if !cmd.Flags().Changed("coap") {
		if o.writable {
			return usageErrorf("--coap-writable needs --coap")
		}
		return nil
	}
	if _, err := strconv.Atoi(o.listen); err == nil {
		o.listen = "127.0.0.1:" + o.listen // as with --listen
	}
	_, port, _ := net.SplitHostPort(o.listen) // a bad address has no port
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return usageErrorf("--coap takes HOST:PORT, as in 127.0.0.1:5683, or :5683 for every interface")
	}
	return nil
}

func (o *coapOptions) start(ctx context.Context, cmd *cobra.Command, blocks *blockserver.Server) (func() error, error) {
	if o.listen == "" {
		return nil, nil
	}
	options := coapserver.Options{Blocks: blocks, Log: slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))}
	access := "read-only"
	if o.writable {
		options.Uploads, access = blocks, "taking uploads from anyone"
	}
	server, err := coapserver.Listen(o.listen, options)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --coap", err)
	}
	at := server.Addr().(*net.TCPAddr)
	host := at.String()
	if at.IP.IsUnspecified() {
		host = net.JoinHostPort("localhost", strconv.Itoa(at.Port))
	}
	notef(cmd, "serving CoAP, %s, at coap://%s and coap+tcp://%[2]s", access, host)
	fmt.Fprintln(cmd.OutOrStdout(), "coap://"+host)
	return func() error { return server.Serve(ctx) }, nil
}
