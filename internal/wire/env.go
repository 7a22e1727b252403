package wire

// Ext is the ending of a trace file's name.
const Ext = ".synctrace"

// Environment variables that a recording program reads.
const (
	EnvOut     = "SYNCSCOPE_OUT"
	EnvMaxSize = "SYNCSCOPE_MAX_SIZE"
	EnvFlight  = "SYNCSCOPE_FLIGHT"

	// The rest are set by syncscope test and run.
	EnvPackage = "SYNCSCOPE_PACKAGE"
	EnvWatch   = "SYNCSCOPE_WATCH" // WatchTop or WatchChild
	EnvSteer   = "SYNCSCOPE_STEER"
)

// Values of EnvWatch.
const (
	// WatchTop is the process that syncscope started. It takes a census when it
	// seems stuck and when it exits, and may be asked to finish.
	WatchTop = "top"
	// WatchChild is one that it started in turn. Its exit is left alone.
	WatchChild = "child"
)

// ChildFolder is where, under EnvOut, the children of a WatchTop process record.
const ChildFolder = "children"
