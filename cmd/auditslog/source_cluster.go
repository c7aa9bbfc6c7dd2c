package main

import (
	"crypto/x509"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"unicode/utf16"

	"github.com/spf13/cobra"

	"auditslog.example/cmd/auditslog/internal/cluster"
)

const credentialsVariable = "AUDITSLOG_CLUSTER_CREDENTIALS"

// clusterFlags say how to reach a cluster, for reading or for shipping.
type clusterFlags struct{ credentials, ca, tenant string }

func addClusterFlags(cmd *cobra.Command) *clusterFlags {
	c, flags := new(clusterFlags), cmd.Flags()
	flags.StringVar(&c.credentials, "cluster-credentials", "", "a `FILE` that holds USER:PASSWORD or a bearer token (default $"+credentialsVariable+")")
	flags.StringVar(&c.ca, "cluster-ca", "", "trust the certificates in this PEM `FILE` in place of the system's")
	flags.StringVar(&c.tenant, "cluster-tenant", "", "the engine's tenant, as `ACCOUNT:PROJECT` (default 0:0)")
	return c
}

// connector reads the files that the flags name. What it returns makes a client for the URL that a flag gave.
func (c *clusterFlags) connector() (func(flag, url string) (*cluster.Client, error), error) {
	config := cluster.Config{Tenant: c.tenant, Credentials: c.secret()}
	secret, err := config.Credentials()
	if err != nil {
		return nil, err
	}
	if c.ca != "" {
		text, err := readSmallText(c.ca)
		if err != nil {
			return nil, fmt.Errorf("--cluster-ca: %w", err)
		}
		if config.Authorities = x509.NewCertPool(); !config.Authorities.AppendCertsFromPEM([]byte(text)) {
			return nil, fmt.Errorf("--cluster-ca: %s holds no PEM certificate", c.ca)
		}
	}
	return func(flag, url string) (*cluster.Client, error) {
		config.URL = url
		client, err := cluster.NewClient(config)
		if err != nil {
			return nil, usagef("%s: %v", flag, err)
		}
		if secret != "" && client.Exposed() {
			warnf("%s: the credentials travel unencrypted; use https://", flag)
		}
		return client, nil
	}, nil
}

// secret returns the reader of the credentials. A file is read each time, so that they can be rotated.
func (c *clusterFlags) secret() func() (string, error) {
	if c.credentials == "" {
		return func() (string, error) { return strings.TrimSpace(os.Getenv(credentialsVariable)), nil }
	}
	read := func() (string, error) {
		text, err := readSmallText(c.credentials)
		if err != nil {
			return "", fmt.Errorf("--cluster-credentials: %w", err)
		}
		if text = strings.TrimSpace(text); text == "" {
			return "", fmt.Errorf("--cluster-credentials: %s is empty", c.credentials)
		}
		return text, nil
	}
	if info, err := os.Stat(c.credentials); err == nil && !info.Mode().IsRegular() {
		return sync.OnceValues(read) // a pipe gives them once
	}
	return read
}

// readSmallText reads a file as editors and PowerShell save it: in UTF-8, or in UTF-16 with a byte-order mark.
func readSmallText(path string) (string, error) {
	const limit = 4 << 20
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	b, err := io.ReadAll(io.LimitReader(f, limit+1))
	if err != nil {
		return "", err
	}
	if len(b) > limit {
		return "", fmt.Errorf("%s is larger than 4 MiB", path)
	}
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		if len(b) >= 2 && order.Uint16(b) == 0xfeff {
			var units []uint16
			for i := 2; i+1 < len(b); i += 2 {
				units = append(units, order.Uint16(b[i:]))
			}
			return string(utf16.Decode(units)), nil
		}
	}
	return strings.TrimPrefix(string(b), "\ufeff"), nil
}
