package victorialogs_test

import (
	"context"
	"fmt"
	"log"
	"net/http/httptest"
	"os"
	"path/filepath"

	"auditslog.example/auditslog/trail"
	"auditslog.example/auditslog/victorialogs"
	"auditslog.example/auditslog/victorialogs/testdata/fakeengine"
)

func Example() {
	engine := httptest.NewServer(new(fakeengine.Engine)) // in place of http://logs:9428
	defer engine.Close()
	dir, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)

	cluster, err := victorialogs.Open(engine.URL, nil)
	if err != nil {
		log.Fatal(err)
	}
	ctx := context.Background()
	result, err := cluster.Ship(ctx, []string{"../../testdata/seal/whole.log"}, &victorialogs.ShipOptions{
		Position: filepath.Join(dir, "position"),
		Settle:   -1, // this engine has no disk to wait for
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("shipped", result.Shipped, "events")

	totals, err := cluster.Count(ctx, trail.Filter{Actions: []string{"job"}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(totals.Lines, "are about jobs")
	// Output:
	// shipped 9 events
	// 5 are about jobs
}
