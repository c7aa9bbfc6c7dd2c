package audithttp_test

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"

	"auditslog.example/auditslog"
	"auditslog.example/auditslog/actions"
	"auditslog.example/auditslog/audithttp"
	"auditslog.example/auditslog/audittest"
)

func frame(flags byte, content string) string {
	if flags&1 != 0 {
		var zipped bytes.Buffer
		w := gzip.NewWriter(&zipped)
		_, _ = io.WriteString(w, content)
		w.Close()
		content = zipped.String()
	}
	return string(binary.BigEndian.AppendUint32([]byte{flags}, uint32(len(content)))) + content
}

func TestAMessageThatIsTooLargeIsNoRateLimit(t *testing.T) {
	for message, events := range map[string]int{
		"grpc: received message larger than max (9 vs. 4)":                                   0,
		"grpc: received message larger than max length allowed on current machine (9 vs. 4)": 0,
		"grpc: message after decompression larger than max (9 vs. 4)":                        0,
		"grpc: received message after decompression larger than max 4":                       0,
		"grpc: message too large (9 bytes)":                                                  0,
		"trying to send message larger than max (9 vs. 4)":                                   0,
		"message size 9 is larger than configured max 8":                                     0,
		"message is larger than configured max 8 - unable to determine message size: EOF":    0,
		"compressed message size 9 exceeds sendMaxBytes 8":                                   0,
		"read 9 byte message: exceeded 8 byte http.MaxBytesReader limit":                     0,

		"slow down":                                            1,
		"quota MaxBytesPerDay exceeded":                        1,
		"request rate 12/s is larger than max 10/s":            1,
		"message rate 12/s is larger than configured max 10/s": 1,
	} {
		for contentType, body := range map[string]string{
			"application/grpc-web+proto": frame(0x80, "grpc-message: "+message+"\r\ngrpc-status: 8\r\n"),
			"application/connect+json":   frame(2, `{"error":{"code":"resource_exhausted","message":"`+message+`"}}`),
		} {
			rec := audittest.NewRecorder(t, nil)
			post(audithttp.Middleware(rec.Logger(), nil)(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
				w.Header().Set("Content-Type", contentType)
				_, _ = io.WriteString(w, body)
			})), "/")
			assert.Len(t, rec.Events(), events, body)
		}
	}
}

func TestTheLastFrameIsFoundHoweverTheBodyIsWritten(t *testing.T) {
	messages := frame(0, "") + frame(0, frame(0x82, "grpc-status: 16\r\n")) + frame(1, "zipped")
	for contentType, bodies := range map[string][]string{
		"application/grpc-web+proto": {frame(0x80, "grpc-message: no\r\ngrpc-status: 7\r\n"), frame(0x81, "Grpc-Status:7")},
		"application/connect+json":   {frame(2, `{"error":{"code":"permission_denied"}}`), frame(3, `{"error":{"code":"permission_denied"}}`)},
	} {
		for _, last := range bodies {
			body := messages + last
			writers := []func(io.Writer){func(w io.Writer) { _, _ = io.Copy(w, iotest.OneByteReader(strings.NewReader(body))) }}
			for size := 1; size <= len(body); size++ {
				writers = append(writers, func(w io.Writer) {
					for piece := range slices.Chunk([]byte(body), size) {
						_, _ = w.Write(piece)
					}
				})
			}
			for _, write := range writers {
				rec, w := audittest.NewRecorder(t, nil), httptest.NewRecorder()
				audithttp.Middleware(rec.Logger(), nil)(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
					w.Header().Set("Content-Type", contentType)
					write(w)
				})).ServeHTTP(w, get("/"))
				rec.Expect(actions.AuthAPIDenied, auditslog.Denied, actions.Status.Is(403))
				assert.Equal(t, body, w.Body.String())
			}
		}
	}
}

func TestAStatusThatCannotBeReadIsWarnedOfOnce(t *testing.T) {
	huge := "grpc-message: " + strings.Repeat("a", 2<<20)
	for _, c := range []struct{ contentType, encoding, body, want string }{
		{"application/grpc-web-text", "", "gAAAAA==", "base64"},
		{"application/grpc-web", "br", "\x80", "Content-Encoding"},
		{"application/grpc-web", "", "\x81\x00\x00\x00\x04zstd", "only gzip"},
		{"application/grpc-web", "", frame(0x80, huge), "over 1 MiB"},
		{"application/grpc-web", "", frame(0x81, huge), "over 1 MiB"},
		{"application/grpc-web", "", frame(0x80, ""), "no grpc-status"},
		{"application/grpc-web", "", frame(0x80, "grpc-status: x"), "not a number"},
		{"application/connect+proto", "", frame(2, "{"), "not Connect's JSON"},
	} {
		var out bytes.Buffer
		logger := slog.New(auditslog.NewHandler(slog.NewTextHandler(&out, nil), &out, nil))
		handler := audithttp.Middleware(logger, nil)(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", c.contentType)
			w.Header().Set("Content-Encoding", c.encoding)
			_, _ = io.WriteString(w, c.body)
		}))
		handler.ServeHTTP(httptest.NewRecorder(), get("/"))
		handler.ServeHTTP(httptest.NewRecorder(), get("/"))
		assert.Contains(t, out.String(), c.want)
		assert.Equal(t, 1, strings.Count(out.String(), "\n"))
	}
}

func TestRPCRouteIsOnlyAProceduresName(t *testing.T) {
	for path, want := range map[string]string{
		"/acme.v1.Keys/Create": "/acme.v1.Keys/Create", "/t/hunter2/acme.Keys/Get2": "/acme.Keys/Get2",
		"/": "", "/reset/Hunter2": "", "/example.com/Hunter2": "", "/acme.Keys/": "", "/acme.Keys/A-b": "",
	} {
		assert.Equal(t, want, audithttp.RPCRoute(get(path)), path)
	}
}
