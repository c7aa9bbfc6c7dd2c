package trail_test

import (
	"context"
	"fmt"
	"log"
	"net/url"
	"os"
	"time"

	"auditslog.example/auditslog/trail"
)

const sample = "../../testdata/inputs/docker-json-file.log"

func Example() {
	files, err := trail.Open([]string{sample}, nil)
	if err != nil {
		log.Fatal(err)
	}
	query := trail.Query{Filter: trail.Filter{Subjects: []string{"u-7"}}, Newest: true, Limit: 2}
	for e, err := range files.Search(context.Background(), query) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(e.Time.Format(time.TimeOnly), e.Action, e.Workspace)
	}
	// Output:
	// 09:20:06 workspace.delete acme
	// 09:20:03 api_key.create acme/shop
}

func ExampleFiles_Summary() {
	files, err := trail.Open([]string{sample}, nil)
	if err != nil {
		log.Fatal(err)
	}
	s, err := files.Summary(context.Background(), trail.Filter{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%d events, %d denied, mostly %s\n", s.Total, s.Outcomes.Denied, s.Actions[0].Name)
	// Output: 6 events, 1 denied, mostly auth.login
}

func ExampleParse() {
	e, err := trail.Parse([]byte(`{"audit":true,"action":"policy.set","outcome":"denied","details":{"after":{"role":"admin"}}}`))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(e.Action, e.Severity, e.Detail("after.role"), string(e.Field("details", "after")))
	// Output: policy.set warning admin {"role":"admin"}
}

func ExampleParseFilter() {
	_, err := trail.ParseFilter(url.Values{"action": {"auth"}, "outcome": {"refused"}}, time.Now())
	fmt.Println(err)
	// Output: outcome: "refused" is not accepted: use success, failure or denied
}

func ExampleNewWriter() {
	e, err := trail.Parse([]byte(`api-1  | {"audit":true,"msg":"seeded"}`))
	if err != nil {
		log.Fatal(err)
	}
	w, err := trail.NewWriter(os.Stdout, "jsonl")
	if err != nil {
		log.Fatal(err)
	}
	if err := w.Write(e); err != nil {
		log.Fatal(err)
	}
	if err := w.Flush(); err != nil {
		log.Fatal(err)
	}
	// Output: {"audit":true,"msg":"seeded"}
}
