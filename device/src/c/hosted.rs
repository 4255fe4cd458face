//! With an operating system, each thread has a current heap, and the system's serves it between calls.

use core::cell::Cell;
use core::ptr::null_mut;
use std::alloc::System;

use super::heap::Heap;

std::thread_local! {
    static CURRENT: Cell<*mut Heap> = const { Cell::new(null_mut()) };
}

/// The allocator between calls.
pub static OUTSIDE: System = System;

/// Makes this heap the current one, unless there is one.
pub fn enter(heap: *mut Heap) -> bool {
    let is_free = current().is_null();
    if is_free {
        CURRENT.set(heap);
    }
    is_free
}

pub fn leave() {
    CURRENT.set(null_mut());
}

/// A panic ends the process, and its report would not fit a device's heap.
pub fn current() -> *mut Heap {
    if std::thread::panicking() { null_mut() } else { CURRENT.get() }
}
