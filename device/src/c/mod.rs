//! The C functions, and with them all of the crate's `unsafe`. Each checks its pointers, makes the
//! device's heap the current one, and calls the safe code.
//!
//! They share one contract. A `link` is null or comes from [`sayagain_start`], whose buffer is still
//! untouched, and any other pointer is null or good for the length that goes with it.

#![allow(clippy::missing_safety_doc, reason = "the contract stands once, here and at the top of the header")]

mod config;
mod heap;
#[cfg_attr(target_os = "none", path = "bare.rs")]
#[cfg_attr(not(target_os = "none"), path = "hosted.rs")]
mod runtime;

use core::ffi::{c_char, c_void};

pub use self::config::*;
use self::heap::Heap;
use crate::device::Device;
use crate::{Status, memory};

/// A device's end of one line. It lives at the start of the buffer, and the heap has the rest.
pub struct Link {
    heap: Heap,
    window: usize,
    device: Device,
}

/// Sets up a device in `memory`, and stores its handle in `*link`. It then waits for a peer.
///
/// The buffer needs no alignment, and belongs to the library for as long as the handle is used. A
/// larger one gives a larger window. To stop, wipe the buffer, since it holds keys.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sayagain_start(
    link: *mut *mut Link,
    config: *const Config,
    memory: *mut c_void,
    size: usize,
    now_ms: u32,
) -> i32 {
    let start = || unsafe {
        let link = link.as_mut().ok_or(Status::ErrorArgument)?;
        *link = core::ptr::null_mut();
        let config = config.as_ref().filter(|_| !memory.is_null()).ok_or(Status::ErrorArgument)?;
        let limits = memory::limits_for(size).ok_or(Status::ErrorMemory)?;
        let (purpose, settings, entropy) =
            (config.purpose()?, config.settings(limits)?, config.draw_entropy()?);

        let padding = memory.addr().wrapping_neg() % align_of::<Link>();
        let (new, rest) = (memory.byte_add(padding).cast::<Link>(), size - padding - size_of::<Link>());
        (&raw mut (*new).heap).write(Heap::new(new.add(1).cast(), rest, config.fault));
        (&raw mut (*new).window).write(limits.window);
        let build = move || (&raw mut (*new).device).write(Device::new(now_ms, settings, entropy, purpose));
        Heap::serve(&raw mut (*new).heap, build).ok_or(Status::ErrorReentered)?;
        *link = new;
        Ok(0)
    };
    code(start())
}

/// Takes in all of these bytes, which have come off the line.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sayagain_input(
    link: *mut Link,
    now_ms: u32,
    bytes: *const u8,
    length: usize,
) -> i32 {
    unsafe { call(link, |device| slice(bytes, length).map(|bytes| device.input(now_ms, bytes)).map(|()| 0)) }
}

/// Fills `buffer` with bytes to put on the line, and returns how many.
///
/// Call it when the line can take bytes and `sayagain_deadline` has passed. Calling it sooner does no harm.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sayagain_output(link: *mut Link, now_ms: u32, buffer: *mut u8, size: usize) -> i32 {
    unsafe { call(link, |device| Ok(device.output(now_ms, slice_mut(buffer, size)?))) }
}

/// Returns the milliseconds until `sayagain_output` is due. Any other call can bring that forward.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sayagain_deadline(link: *mut Link, now_ms: u32) -> i32 {
    unsafe { call(link, |device| Ok(device.wait(now_ms) as usize)) }
}

/// Fills `buffer` with the peer's data, which has been authenticated, and returns how many bytes.
///
/// That is 0 while there are none, and `SAYAGAIN_END` after the last. A slow reader holds the peer back.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sayagain_read(link: *mut Link, buffer: *mut u8, size: usize) -> i32 {
    unsafe { call(link, |device| device.read(slice_mut(buffer, size)?)) }
}

/// Takes as many of these bytes for the peer as there is room for, and returns how many.
///
/// In a transfer, each call that takes any costs two bytes on the line.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sayagain_write(link: *mut Link, bytes: *const u8, length: usize) -> i32 {
    unsafe { call(link, |device| device.write(slice(bytes, length)?)) }
}

/// Ends this side's data after what has been written. `SAYAGAIN_RECEIVE` needs no such call.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sayagain_close(link: *mut Link) -> i32 {
    unsafe { call(link, |device| device.close().map(|()| 0)) }
}

/// Says that a transfer's data is stored, after `SAYAGAIN_END`. The sender succeeds only on hearing that.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sayagain_confirm(link: *mut Link) -> i32 {
    unsafe { call(link, |device| device.confirm().map(|()| 0)) }
}

/// Gives the session up, and tells the peer so.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sayagain_abort(link: *mut Link) -> i32 {
    unsafe { command(link, Device::abort) }
}

/// Returns `SAYAGAIN_WAITING`, `SAYAGAIN_OPEN`, `SAYAGAIN_DONE`, or the error that has ended the session.
///
/// It gives the last two only once `sayagain_output` has given all of the session's bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sayagain_state(link: *mut Link) -> i32 {
    unsafe { call(link, |device| Err(device.state())) }
}

/// Goes on to the next session, once this one is done or has failed. One that is still open is aborted.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sayagain_next(link: *mut Link, now_ms: u32) -> i32 {
    unsafe { command(link, |device| device.next(now_ms)) }
}

/// Fills in `*info`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sayagain_describe(link: *mut Link, info: *mut Info) -> i32 {
    if info.is_null() {
        return Status::ErrorArgument as i32;
    }
    let describe = move |device: &mut Device| unsafe {
        let statistics = device.statistics();
        info.write(Info {
            incoming_size: device.incoming_size().map_or(-1, |size| size.try_into().unwrap_or(i64::MAX)),
            repaired: statistics.repaired() as u32,
            lost: statistics.lost() as u32,
            window: (*link).window,
            memory_peak: (*link).heap.high_water - link.addr(),
        })
    };
    unsafe { command(link, describe) }
}

/// Returns a few words for a status, such as "wrong key". The pointer is never null, and stays good.
#[unsafe(no_mangle)]
pub extern "C" fn sayagain_status_name(status: i32) -> *const c_char {
    Status::name_of(status).as_ptr()
}

unsafe fn call(link: *mut Link, action: impl FnOnce(&mut Device) -> Result<usize, Status>) -> i32 {
    if link.is_null() {
        return Status::ErrorArgument as i32;
    }
    // The device is borrowed only once it is known that no other call has it.
    let result = unsafe { Heap::serve(&raw mut (*link).heap, move || action(&mut (*link).device)) };
    code(result.unwrap_or(Err(Status::ErrorReentered)))
}

unsafe fn command(link: *mut Link, action: impl FnOnce(&mut Device)) -> i32 {
    let act = |device: &mut Device| {
        action(device);
        Ok(0)
    };
    unsafe { call(link, act) }
}

fn code(result: Result<usize, Status>) -> i32 {
    result.map_or_else(|status| status as i32, |count| count.try_into().unwrap_or(i32::MAX))
}

unsafe fn slice<'a>(start: *const u8, length: usize) -> Result<&'a [u8], Status> {
    match length {
        0 => Ok(&[]),
        _ if start.is_null() || isize::try_from(length).is_err() => Err(Status::ErrorArgument),
        _ => Ok(unsafe { core::slice::from_raw_parts(start, length) }),
    }
}

unsafe fn slice_mut<'a>(start: *mut u8, length: usize) -> Result<&'a mut [u8], Status> {
    match length {
        0 => Ok(&mut []),
        _ if start.is_null() || isize::try_from(length).is_err() => Err(Status::ErrorArgument),
        _ => Ok(unsafe { core::slice::from_raw_parts_mut(start, length) }),
    }
}
