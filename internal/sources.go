// Package internal holds the sources that are copied into the instrumented
// standard library, since only a folder above them can embed them.
package internal

import "embed"

// Sources has packages wire and recorder, with the recorder's _hosted folder.
//
//go:embed wire/*.go recorder/*.go recorder/*.s recorder/mapping/*.go recorder/autostart/*.go recorder/_hosted/*/*.go
var Sources embed.FS
