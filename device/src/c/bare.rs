//! With no operating system, there is one current heap, and no other memory.

use core::alloc::{GlobalAlloc, Layout};
use core::ptr::null_mut;
use core::sync::atomic::{AtomicPtr, Ordering};

use super::heap::Heap;

static CURRENT: AtomicPtr<Heap> = AtomicPtr::new(null_mut());

/// The allocator between calls.
pub static OUTSIDE: NoMemory = NoMemory;

pub struct NoMemory;

// SAFETY: It gives out nothing.
unsafe impl GlobalAlloc for NoMemory {
    unsafe fn alloc(&self, _: Layout) -> *mut u8 {
        null_mut()
    }

    unsafe fn dealloc(&self, _: *mut u8, _: Layout) {}
}

/// Makes this heap the current one, unless there is one.
pub fn enter(heap: *mut Heap) -> bool {
    CURRENT.compare_exchange(null_mut(), heap, Ordering::Acquire, Ordering::Relaxed).is_ok()
}

pub fn leave() {
    CURRENT.store(null_mut(), Ordering::Release);
}

pub fn current() -> *mut Heap {
    CURRENT.load(Ordering::Relaxed)
}

/// Only a bug leads here. The message is ignored, so that no code to format it is linked.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    // SAFETY: The current heap is valid, and the firmware vouches for its handler.
    if let Some(fault) = unsafe { current().as_ref() }.and_then(|heap| heap.fault) {
        unsafe { fault() }
    }
    loop {
        core::hint::spin_loop();
    }
}
