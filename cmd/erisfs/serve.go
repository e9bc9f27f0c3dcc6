package main

import (
	"context"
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

	"github.com/erisfs/erisfs/eris/store"
	"github.com/erisfs/erisfs/internal/blockserver"
	"github.com/erisfs/erisfs/internal/gateway"
	"github.com/erisfs/erisfs/internal/stores"
)

func init() { register(newServeCommand) }

// A sideServer offers the same blocks over another protocol. It binds its address
// and returns a function that serves until ctx ends, or nil if it is not wanted.
type sideServer func(ctx context.Context, cmd *cobra.Command, blocks *blockserver.Server) (run func() error, err error)

// sideServers holds, for each such protocol, a function that adds its flags.
var sideServers []func(cmd *cobra.Command) sideServer

type serveOptions struct {
	stores            storeFlags
	listen, tokenFile string
	certFile, keyFile string
	gateway           bool
	sides             []sideServer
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
then sees the keys of the archives that are opened.`,
		Example: `  erisfs serve --gateway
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
	cmd.MarkFlagsRequiredTogether("tls-cert", "tls-key")
	o.stores.addTo(cmd)
	for _, addFlags := range sideServers {
		o.sides = append(o.sides, addFlags(cmd))
	}
	return cmd
}

func (o *serveOptions) run(cmd *cobra.Command) error {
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
	offered, err := stores.OpenServing(cmd.Context(), storeOpts)
	if err != nil {
		return err
	}
	defer offered.Close()
	records, closeRecords, err := openRecords(cmd.Context(), storeOpts)
	if err != nil {
		return err
	}
	defer closeRecords()
	server, err := o.newServer(storeOpts, offered, records)
	if err != nil {
		return err
	}
	defer server.Close()
	listener, err := listenOn(o.listen)
	if err != nil {
		return err
	}
	defer listener.Close()
	o.describe(cmd, offered, listener.Addr().(*net.TCPAddr))
	return o.serve(cmd, server, listener, tlsConfig)
}

func (o *serveOptions) newServer(storeOpts stores.Options, offered *stores.Serving, records []store.Recorder) (*blockserver.Server, error) {
	token, err := stores.ReadToken(o.tokenFile)
	if err != nil {
		return nil, err
	}
	opts := blockserver.Options{
		Blocks: offered, Records: records, Remote: offered.Reading.Remote(), Token: token, Log: storeOpts.Log,
		OpenWriter: func(ctx context.Context) (store.Store, error) { return stores.OpenHeld(ctx, storeOpts) },
	}
	if o.gateway {
		opts.Gateway = gateway.New(offered.Reading, storeOpts.Log)
	}
	return blockserver.New(opts), nil
}

// listenOn takes a port alone to mean that port on loopback.
func listenOn(address string) (net.Listener, error) {
	if _, err := strconv.Atoi(address); err == nil {
		address = "127.0.0.1:" + address
	}
	_, port, _ := net.SplitHostPort(address) // a bad address has no port
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return nil, usageErrorf("--listen takes HOST:PORT, as in 127.0.0.1:8080, or :8080 for every interface")
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --listen", err)
	}
	return listener, nil
}

// describe says what is offered, and what about that may not be meant.
func (o *serveOptions) describe(cmd *cobra.Command, offered *stores.Serving, at *net.TCPAddr) {
	access := "read-only"
	if o.tokenFile != "" {
		access = "taking uploads"
	}
	notef(cmd, "serving %s, %s, at %s", offered.Reading, access, o.url(at))
	for _, path := range offered.Paths() {
		if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) && o.tokenFile == "" {
			notef(cmd, "%s does not exist, so it has no blocks to offer yet", path)
		}
	}
	if (o.tokenFile != "" || o.gateway) && o.certFile == "" && !at.IP.IsLoopback() {
		notef(cmd, "tokens and URNs will cross the network in the clear: give --tls-cert and --tls-key, or put a TLS proxy in front")
	}
}

// url returns an address at which this machine reaches the server.
func (o *serveOptions) url(at *net.TCPAddr) string {
	host := at.String()
	if at.IP.IsUnspecified() {
		host = net.JoinHostPort("localhost", strconv.Itoa(at.Port))
	}
	if o.certFile != "" {
		return "https://" + host
	}
	return "http://" + host
}

// serve runs all servers until one fails or the command is told to stop.
func (o *serveOptions) serve(cmd *cobra.Command, server *blockserver.Server, listener net.Listener, tlsConfig *tls.Config) error {
	ctx, stop := context.WithCancel(cmd.Context())
	defer stop()
	running, ctx := errgroup.WithContext(ctx)
	fmt.Fprintln(cmd.OutOrStdout(), o.url(listener.Addr().(*net.TCPAddr)))
	for _, start := range o.sides {
		run, err := start(ctx, cmd, server)
		if err != nil {
			stop()
			return errors.Join(err, running.Wait())
		}
		if run != nil {
			running.Go(run)
		}
	}
	running.Go(func() error { return server.Serve(ctx, listener, tlsConfig) })
	// Without systemd there is nobody to tell.
	_, _ = daemon.SdNotify(false, daemon.SdNotifyReady)
	<-ctx.Done()
	_, _ = daemon.SdNotify(false, daemon.SdNotifyStopping)
	return running.Wait()
}
