package main

import (
	"fmt"
	"log/slog"
	"net"

	"github.com/coreos/go-systemd/v22/daemon"
	"github.com/spf13/cobra"

	"github.com/erisfs/erisfs/internal/server/davserver"
	"github.com/erisfs/erisfs/internal/server/httpserve"
)

const attachWebDAV = `  Finder:    Go > Connect to Server, enter the address, and connect as a guest
  Explorer:  This PC > Map network drive, and enter the address as the folder
  rclone:    rclone copy :webdav: DIR --webdav-url ADDRESS
`

func (o *serveOptions) serveWebDAV(cmd *cobra.Command, address string) error {
	at, err := o.checkWebDAV(cmd, address)
	if err != nil {
		return err
	}
	log := slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
	o.stores.given.Log = log
	content, err := openContent(cmd, &o.stores, o.webdav)
	if err != nil {
		return err
	}
	defer content.Close()
	tree, err := content.Tree(cmd.Context(), false)
	if err != nil {
		return err
	}
	listener, err := net.ListenTCP("tcp", at)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	defer listener.Close()
	server := davserver.New(tree, log)
	notef(cmd, "serving %s read-only until Ctrl-C; on this machine, whoever has the address below can read it", content.Capability)
	cmd.PrintErr(attachWebDAV)
	fmt.Fprintf(cmd.OutOrStdout(), "http://%s%s/\n", listener.Addr(), server.Path())
	_, _ = daemon.SdNotify(false, daemon.SdNotifyReady) // Without systemd there is nobody to tell.
	return httpserve.Serve(cmd.Context(), server, listener, nil, log)
}

// checkWebDAV returns where to listen.
func (o *serveOptions) checkWebDAV(cmd *cobra.Command, address string) (*net.TCPAddr, error) {
	for _, flag := range []string{"gateway", "token-file", "tls-cert", "cors", "coap", "coap-writable"} {
		if cmd.Flags().Changed(flag) {
			return nil, usageErrorf("--webdav offers only one archive, and does not go with --%s", flag)
		}
	}
	if o.webdav == "" {
		return nil, usageErrorf("--webdav is empty; give a CAP")
	}
	if !cmd.Flags().Changed("listen") {
		address = "127.0.0.1:0"
	}
	if host, _, _ := net.SplitHostPort(address); host != "localhost" && !net.ParseIP(host).IsLoopback() {
		return nil, usageErrorf("--webdav sends files unencrypted, so it listens only on loopback; from elsewhere, use `ssh -L`")
	}
	return net.ResolveTCPAddr("tcp", address)
}
