module msssd/bench/arithmetic

go 1.26.8

require msssd v0.0.0

require (
	github.com/hashicorp/vault v1.21.4
	golang.org/x/sys v0.51.0 // indirect
)

replace msssd => ../..
