// Package collector tests the OpenTelemetry exporters against the Collector's own OTLP receiver.
package collector
