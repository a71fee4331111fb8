//! Workloads and latency histograms for uahci.
