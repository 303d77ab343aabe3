package main

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"os"
	"regexp"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
)

var loopback = regexp.MustCompile(`^(localhost|127\.0\.0\.1|\[::1\]):`)

// Uses clear text only within this machine.
func dial(address string) (*grpc.ClientConn, error) {
	caFile, certificateFile := os.Getenv("GASSERVICE_CA_FILE"), os.Getenv("GASSERVICE_CERTIFICATE_FILE")
	if caFile == "" && certificateFile == "" && loopback.MatchString(address) {
		return grpc.Dial(address, grpc.WithInsecure())
	}
	config := &tls.Config{}
	if caFile != "" {
		authority, err := os.ReadFile(caFile)
		if err != nil {
			return nil, err
		}
		config.RootCAs = x509.NewCertPool()
		config.RootCAs.AppendCertsFromPEM(authority)
	}
	if certificateFile != "" {
		certificate, err := tls.LoadX509KeyPair(certificateFile, os.Getenv("GASSERVICE_KEY_FILE"))
		if err != nil {
			return nil, err
		}
		config.Certificates = []tls.Certificate{certificate}
	}
	return grpc.Dial(address, grpc.WithTransportCredentials(credentials.NewTLS(config)))
}

func withToken(ctx context.Context) context.Context {
	if token := os.Getenv("GASSERVICE_TOKEN"); token != "" {
		return metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+token)
	}
	return ctx
}
