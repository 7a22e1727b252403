// Package browser tests the viewer in Chromium. The tests skip where no
// Chromium is installed, except that they fail when CI is set to true.
package browser
