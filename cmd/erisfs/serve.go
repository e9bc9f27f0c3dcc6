package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"strconv"

	"github.com/coreos/go-systemd/v22/daemon"
	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/erisfs/erisfs/internal/server"
	"github.com/erisfs/erisfs/internal/server/blockserver"
	"github.com/erisfs/erisfs/internal/storeset"
)

type serveOptions struct {
	stores            storeFlags
	listen, tokenFile string
	certFile, keyFile string
	gateway           bool
	webdav            string
	origins           originsFlag
	coap              coapOptions
}

func newServeCommand() *cobra.Command {
	var o serveOptions
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Offer a store over HTTP",
		Long: `Offer the blocks of a store over the ERIS HTTP protocol, with batch requests that
erisfs finds and uses by itself. Once it listens, serve prints its URL.

It listens on loopback and is read-only, unless --listen and --token-file say
otherwise. If a store is remote, serve is a caching mirror of it. Prometheus
metrics are at /metrics.

With --gateway it also shows archives in a web browser, at /URN/PATH. The server
then sees the keys of the archives that are opened.

With --webdav it offers no blocks, but the files of one archive, for systems without
FUSE: read-only, on loopback, and at a secret address that is new each time.`,
		Example: `  erisfs serve --gateway
  erisfs serve --webdav "$urn"
  erisfs serve --store /srv/blocks --listen :8443 --token-file token --tls-cert cert.pem --tls-key key.pem
  erisfs serve --store https://blocks.example.org --cache-size 50G`,
		Args: positional(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error { return o.run(cmd) },
	}
	flags := cmd.Flags()
	flags.StringVar(&o.listen, "listen", "127.0.0.1:8080", "listen on `HOST:PORT`; :PORT means every interface, and port 0 any free one")
	flags.StringVar(&o.tokenFile, "token-file", "", "take uploads from clients that show the token in `FILE`")
	flags.StringVar(&o.certFile, "tls-cert", "", "serve HTTPS with the PEM certificate chain in `FILE`")
	flags.StringVar(&o.keyFile, "tls-key", "", "the `FILE` with the certificate's private key")
	flags.BoolVar(&o.gateway, "gateway", false, "also show archives to web browsers")
	flags.StringVar(&o.webdav, "webdav", "", "offer only the files of the archive `CAP`, over WebDAV; without --listen, on any free port")
	flags.Var(&o.origins, "cors", "let web pages of this `SITE` read the blocks, or with * all; may be repeated")
	cmd.MarkFlagsRequiredTogether("tls-cert", "tls-key")
	o.stores.addTo(cmd)
	o.coap.addTo(cmd)
	return cmd
}

func (o *serveOptions) run(cmd *cobra.Command) error {
	address, ok := listenAddress(o.listen)
	if !ok {
		return usageErrorf("--listen takes HOST:PORT, as in 127.0.0.1:8080, or :8080 for every interface")
	}
	if cmd.Flags().Changed("webdav") {
		return o.serveWebDAV(cmd, address)
	}
	if err := o.coap.check(cmd); err != nil {
		return err
	}
	storeOpts, err := o.stores.options(cmd)
	if err != nil {
		return err
	}
	storeOpts.Log = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
	var tlsConfig *tls.Config
	if cmd.Flags().Changed("tls-cert") {
		if tlsConfig, err = blockserver.LoadTLS(o.certFile, o.keyFile, storeOpts.Log); err != nil {
			return err
		}
	}
	opened, err := server.Open(cmd.Context(), server.Options{Stores: storeOpts, TokenFile: o.tokenFile, Origins: o.origins, Gateway: o.gateway})
	if err != nil {
		return err
	}
	defer opened.Close()
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	defer listener.Close()
	o.describe(cmd, opened.Stores, listener.Addr().(*net.TCPAddr))
	return o.serve(cmd, opened.Blocks, listener, tlsConfig)
}

// listenAddress checks HOST:PORT. It takes a port alone to mean that port on loopback.
func listenAddress(given string) (address string, ok bool) {
	if _, err := strconv.Atoi(given); err == nil {
		given = "127.0.0.1:" + given
	}
	_, port, _ := net.SplitHostPort(given) // a bad address has no port
	_, err := strconv.ParseUint(port, 10, 16)
	return given, err == nil
}

// localHost returns the HOST:PORT at which this machine reaches a listener.
func localHost(at *net.TCPAddr) string {
	if at.IP.IsUnspecified() {
		return net.JoinHostPort("localhost", strconv.Itoa(at.Port))
	}
	return at.String()
}

// describe says what is offered, and what about that may not be meant.
func (o *serveOptions) describe(cmd *cobra.Command, offered *storeset.Served, at *net.TCPAddr) {
	access := "read-only"
	if o.tokenFile != "" {
		access = "taking uploads"
	}
	notef(cmd, "serving %s, %s, at %s", offered.Reader, access, o.url(at))
	for _, path := range offered.Paths() {
		if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) && o.tokenFile == "" {
			notef(cmd, "%s does not exist, so it has no blocks to offer yet", path)
		}
	}
	if (o.tokenFile != "" || o.gateway) && o.certFile == "" && !at.IP.IsLoopback() {
		notef(cmd, "tokens and URNs will cross the network in the clear: give --tls-cert and --tls-key, or put a TLS proxy in front")
	}
}

func (o *serveOptions) url(at *net.TCPAddr) string {
	if o.certFile != "" {
		return "https://" + localHost(at)
	}
	return "http://" + localHost(at)
}

// serve runs all servers until one fails or the command is told to stop.
func (o *serveOptions) serve(cmd *cobra.Command, blocks *blockserver.Server, listener net.Listener, tlsConfig *tls.Config) error {
	running, ctx := errgroup.WithContext(cmd.Context())
	fmt.Fprintln(cmd.OutOrStdout(), o.url(listener.Addr().(*net.TCPAddr)))
	if o.coap.listen != "" {
		coap, err := o.coap.open(cmd, blocks)
		if err != nil {
			return err
		}
		running.Go(func() error { return coap.Serve(ctx) })
	}
	running.Go(func() error { return blocks.Serve(ctx, listener, tlsConfig) })
	// Without systemd there is nobody to tell.
	_, _ = daemon.SdNotify(false, daemon.SdNotifyReady)
	<-ctx.Done()
	_, _ = daemon.SdNotify(false, daemon.SdNotifyStopping)
	return running.Wait()
}
