//! The parts of a request, its connection and its server that only Python callbacks read.
