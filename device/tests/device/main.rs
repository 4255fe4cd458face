//! The C library, run on the host with the allocator and the buffers that a board has.

mod bench;
#[allow(unsafe_code)]
mod board;
#[allow(unsafe_code)]
mod calls;
mod hostile;
mod rates;
mod sessions;
