//! Serves all that a call allocates from the buffer of the device that it is about.

use core::alloc::{GlobalAlloc, Layout};
use core::ptr::{NonNull, null_mut};

use super::runtime;

pub struct Heap {
    blocks: linked_list_allocator::Heap,
    /// The highest address that has been in use, which counts the holes below it too.
    pub high_water: usize,
    #[cfg_attr(
        not(target_os = "none"),
        expect(dead_code, reason = "with an operating system, a panic aborts")
    )]
    pub fault: Option<unsafe extern "C" fn()>,
}

impl Heap {
    /// # Safety
    /// The memory must be the heap's alone, for as long as that is used.
    pub unsafe fn new(start: *mut u8, size: usize, fault: Option<unsafe extern "C" fn()>) -> Heap {
        let blocks = unsafe { linked_list_allocator::Heap::new(start, size) };
        Heap { blocks, high_water: start.addr(), fault }
    }

    /// Runs `call` with this heap as the allocator. `None` if another call is under way.
    ///
    /// # Safety
    /// `heap` must be valid, and `call` must free nothing that it or an earlier one has not allocated.
    pub unsafe fn serve<T>(heap: *mut Heap, call: impl FnOnce() -> T) -> Option<T> {
        runtime::enter(heap).then(|| {
            let result = call();
            runtime::leave();
            result
        })
    }
}

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

// SAFETY: A heap is current during one call on one thread, and nothing else refers to it meanwhile.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let Some(heap) = (unsafe { runtime::current().as_mut() }) else {
            return unsafe { runtime::OUTSIDE.alloc(layout) };
        };
        let Ok(block) = heap.blocks.allocate_first_fit(layout) else { return null_mut() };
        heap.high_water = heap.high_water.max(block.addr().get() + layout.size());
        block.as_ptr()
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        match unsafe { runtime::current().as_mut() } {
            Some(heap) => unsafe { heap.blocks.deallocate(NonNull::new_unchecked(block), layout) },
            None => unsafe { runtime::OUTSIDE.dealloc(block, layout) },
        }
    }
}
