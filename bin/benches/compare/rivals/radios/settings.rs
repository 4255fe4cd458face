//! The settings that each tool is tried with. They are the best of a wider search, and their neighbours.
//!
//! The other tools do not take turns, so with a window of more than one packet their data collides
//! with their acknowledgements. On a radio the best packet is then the longest burst that does not
//! overflow: 686 bytes on the slow one, and 768 on the fast one.

use std::path::Path;

use anyhow::Result;

use super::HalfDuplex::{self, Bus, FastRadio, LossyRadio, NoisyBus, SlowRadio};
use crate::rivals::tools::{self, MINIMAL_PREFIXING, NO_PREFIXING, Setting, Tool};

pub fn of(tool: Tool, link: HalfDuplex, key: &Path) -> Result<Vec<Setting>> {
    Ok(match tool {
        Tool::Sayagain => vec![tools::sayagain(&["--half-duplex", "--key-file", &key.to_string_lossy()])],
        Tool::Kcp => kcp(link)?,
        Tool::Kermit => kermit_in_turns(link).chain(kermit_streaming(link)).collect(),
        Tool::Zmodem => zmodem(link),
    })
}

/// Each timeout is a little longer than a segment and its acknowledgement take.
fn kcp(link: HalfDuplex) -> Result<Vec<Setting>> {
    let mtus_and_timeouts: &[(u32, u32)] = match link {
        Bus => &[(4100, 5000), (10_100, 12_000)],
        NoisyBus => &[(200, 280), (250, 330), (330, 420)],
        SlowRadio => &[(660, 4200), (670, 4200)],
        LossyRadio => &[(222, 1600), (280, 1900), (337, 2200), (395, 2500)],
        FastRadio => &[(740, 600), (750, 600)],
    };
    let setting = |(mtu, timeout): &(u32, u32)| {
        let name = format!("MTU {mtu}, window 1, {timeout} ms timeout");
        tools::kcp_setting(name, "send-in-turns", [&mtu.to_string(), &timeout.to_string()])
    };
    mtus_and_timeouts.iter().map(setting).collect()
}

/// Only the sender times out, since the receiver's reminder would collide with the resend.
fn kermit_in_turns(link: HalfDuplex) -> impl Iterator<Item = Setting> {
    let lengths_and_timeouts: &[(u32, u32)] = match link {
        Bus => &[(7000, 15), (9000, 15)],
        NoisyBus => &[(250, 1), (300, 1), (350, 1), (400, 1)],
        SlowRadio => &[(660, 8), (678, 8)],
        LossyRadio => &[(286, 2), (340, 2), (400, 3)],
        FastRadio => &[(740, 8), (760, 8)],
    };
    let prefixings = match link {
        NoisyBus | LossyRadio => &[MINIMAL_PREFIXING, NO_PREFIXING][..],
        Bus | SlowRadio | FastRadio => &[NO_PREFIXING],
    };
    // Without a pause it answers while the last byte of the peer's packet is still on the bus.
    let pause = if matches!(link, Bus | NoisyBus) { 2 } else { 0 };
    lengths_and_timeouts.iter().flat_map(move |&(length, timeout)| {
        prefixings.iter().map(move |(prefixing, set_prefixing)| {
            let name =
                format!("packets of {length}, window 1, {prefixing}, {timeout} s timeout, {pause} ms pause");
            let script = |timeout| {
                format!(
                    "{set_prefixing}, set window 1, set send pause {pause}, set send timeout {timeout} fixed"
                )
            };
            tools::kermit_setting(name, length, [timeout, 60].map(script))
        })
    })
}

/// With no acknowledgements any damage ends the transfer, and a pause must keep the buffer from overflowing.
fn kermit_streaming(link: HalfDuplex) -> impl Iterator<Item = Setting> {
    let lengths_and_pauses: &[(u32, u32)] = match link {
        Bus => &[(9000, 0)],
        SlowRadio => &[(225, 1150), (225, 1160)],
        FastRadio => &[(250, 140), (250, 142), (375, 212), (500, 280)],
        NoisyBus | LossyRadio => &[],
    };
    lengths_and_pauses.iter().map(|&(length, pause)| {
        let name = format!("streaming with no resends, packets of {length}, {pause} ms pause");
        let script = |pause| {
            format!(
                "{}, set reliable on, set streaming on, set window 1, set send pause {pause}, set send timeout 15 fixed",
                NO_PREFIXING.1
            )
        };
        tools::kermit_setting(name, length, [pause, 0].map(script))
    })
}

/// `sz` never waits for an answer unless it has a window, and then the answers collide with its data.
fn zmodem(link: HalfDuplex) -> Vec<Setting> {
    let flags = match link {
        Bus => &["-o", "--try-8k -o", "--start-8k -o"][..],
        NoisyBus | SlowRadio | LossyRadio | FastRadio => &["-w 256 -o"],
    };
    flags.iter().map(|flags| tools::zmodem_setting(flags, "100")).collect()
}
