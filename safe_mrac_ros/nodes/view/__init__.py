"""`mrac_viewer`: a live window and RViz markers, from telemetry alone."""
