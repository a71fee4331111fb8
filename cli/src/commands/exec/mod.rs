//! `uahci exec`: unmodified SG_IO tools on drives that the kernel no longer has.

mod family;
mod paths;
mod sat;
mod sg_io;
mod sys;
