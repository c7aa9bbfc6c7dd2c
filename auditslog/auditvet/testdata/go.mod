module shop.example

go 1.26.0

require auditslog.example v0.0.0

require (
	github.com/klauspost/compress v1.20.5 // indirect
	github.com/mikelolasagasti/xz v1.0.1 // indirect
	golang.org/x/sys v0.50.0 // indirect
)

replace auditslog.example => ../../..
