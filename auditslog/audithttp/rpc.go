package audithttp

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"

	"auditslog.example/auditslog/internal/inbound"
)

const (
	// A frame begins with a byte of flags and four of length.
	framePrefix     = 5
	flagCompressed  = 0x01
	flagConnectEnd  = 0x02
	flagWebTrailers = 0x80
	// maxLastFrame bounds the frame that holds the status, compressed or not.
	maxLastFrame = 1 << 20
)

// An rpcResponse finds the true status of a gRPC, gRPC-Web or streaming Connect
// response, whose HTTP status is always 200. It is in a header, in a trailer, or
// in the body's last frame. Other frames are only counted.
type rpcResponse struct {
	// lastFlag marks the last frame. It is 0 if the body is not to be read.
	lastFlag byte
	// opaque is set if the body may hold the status, in an encoding that hides the frames.
	opaque bool

	prefix    []byte // of the current frame, as far as it has been written
	remaining int64  // of the current frame's content
	last      []byte
	// ended is set once all of the last frame has been written.
	ended bool
}

// newRPCResponse returns nil unless the header is that of such a response.
func newRPCResponse(header http.Header) *rpcResponse {
	values := header["Content-Type"]
	if len(values) == 0 {
		return nil
	}
	var flag byte
	switch contentType := values[0]; {
	case strings.HasPrefix(contentType, "application/grpc-web-text"):
		return &rpcResponse{opaque: true}
	case strings.HasPrefix(contentType, "application/grpc-web"):
		flag = flagWebTrailers
	case strings.HasPrefix(contentType, "application/connect+"):
		flag = flagConnectEnd
	case strings.HasPrefix(contentType, "application/grpc"):
		return &rpcResponse{}
	default:
		return nil
	}
	if encoding := header.Get("Content-Encoding"); encoding != "" && encoding != "identity" {
		return &rpcResponse{opaque: true}
	}
	return &rpcResponse{lastFlag: flag}
}

// scan takes the next bytes of the body.
func (r *rpcResponse) scan(b []byte) {
	for len(b) > 0 && r.lastFlag != 0 && !r.ended {
		if len(r.prefix) < framePrefix {
			n := min(len(b), framePrefix-len(r.prefix))
			r.prefix, b = append(r.prefix, b[:n]...), b[n:]
			if len(r.prefix) < framePrefix {
				return
			}
			r.remaining = int64(binary.BigEndian.Uint32(r.prefix[1:]))
		}
		n, isLast := int(min(int64(len(b)), r.remaining)), r.prefix[0]&r.lastFlag != 0
		if isLast {
			r.last = append(r.last, b[:min(n, maxLastFrame+1-len(r.last))]...)
		}
		b, r.remaining = b[n:], r.remaining-int64(n)
		if r.remaining == 0 && isLast {
			r.ended = true
		} else if r.remaining == 0 {
			r.prefix = r.prefix[:0]
		}
	}
}

// status returns the HTTP status that stands for the call's, or 0 if the call ended without one.
func (r *rpcResponse) status(header http.Header) (int, error) {
	trailers := http.Header{}
	for name, values := range header {
		trailers[http.CanonicalHeaderKey(strings.TrimPrefix(name, http.TrailerPrefix))] = values
	}
	if len(trailers["Grpc-Status"]) > 0 {
		return grpcStatus(trailers)
	}
	if r.opaque {
		return 0, errors.New("its body is in base64, or has a Content-Encoding")
	}
	if !r.ended {
		return 0, nil
	}
	frame, err := r.lastFrame()
	if err != nil {
		return 0, err
	}
	if r.lastFlag == flagConnectEnd {
		return connectStatus(frame)
	}
	for line := range strings.Lines(string(frame)) {
		name, value, _ := strings.Cut(line, ":")
		trailers.Add(name, value)
	}
	return grpcStatus(trailers)
}

func (r *rpcResponse) lastFrame() ([]byte, error) {
	frame := r.last
	if r.prefix[0]&flagCompressed != 0 && len(frame) <= maxLastFrame {
		unzipped, err := gzip.NewReader(bytes.NewReader(frame))
		if err == nil {
			frame, err = io.ReadAll(io.LimitReader(unzipped, maxLastFrame+1))
		}
		if err != nil {
			return nil, fmt.Errorf("its last frame is compressed, and only gzip is known: %w", err)
		}
	}
	if len(frame) > maxLastFrame {
		return nil, errors.New("its last frame is over 1 MiB")
	}
	return frame, nil
}

func grpcStatus(trailers http.Header) (int, error) {
	if trailers["Grpc-Status"] == nil {
		return 0, errors.New("its trailers have no grpc-status")
	}
	code, err := strconv.Atoi(strings.TrimSpace(trailers.Get("Grpc-Status")))
	if err != nil {
		return 0, errors.New("its grpc-status is not a number")
	}
	return inbound.RPCStatus(code, trailers.Get("Grpc-Message")), nil
}

// connectRefusals has the gRPC code for each of Connect's names that may be a refusal.
var connectRefusals = map[string]int{"permission_denied": 7, "resource_exhausted": 8, "unauthenticated": 16}

func connectStatus(frame []byte) (int, error) {
	var end struct {
		Error *struct{ Code, Message string }
	}
	if json.Unmarshal(frame, &end) != nil {
		return 0, errors.New("its last frame is not Connect's JSON")
	}
	if end.Error == nil {
		return http.StatusOK, nil
	}
	if code, ok := connectRefusals[end.Error.Code]; ok {
		return inbound.RPCStatus(code, end.Error.Message), nil
	}
	return http.StatusInternalServerError, nil
}
