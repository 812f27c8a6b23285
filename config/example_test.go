package config_test

import (
	"fmt"

	"msssd/config"
)

func ExampleParse() {
	c, err := config.Parse("config.toml", []byte(`
version = 1
name = "m1"

[[policy]]
stages = "prod/*"
min_delay = "2d"
`))
	if err != nil {
		panic(err)
	}
	fmt.Println(c.Policy[0].MinDelay, c.Policy[0].Matches("prod/eu/db"))

	_, err = config.Parse("config.toml", []byte("version = 1\nname = 'm1'\n[log]\nverbosity = 'debug'\n"))
	fmt.Println(err)
	// Output:
	// 48h0m0s true
	// config.toml: line 4: log.verbosity: unknown key; known here: format, level
}
