//! Has a port's driver switch the direction of an RS-485 transceiver.

use std::io;
use std::os::fd::OwnedFd;

#[cfg(target_os = "linux")]
use serial2::rs4xx::{Rs485Config, TransceiverMode};

use super::settings::lacking;

const FEATURE: &str = "RS-485 direction control; an adapter that switches by itself needs only half duplex";

/// A port in RS-485 mode. Dropping it puts the earlier mode back.
#[derive(Debug)]
pub struct Rs485 {
    #[cfg(target_os = "linux")]
    earlier: Option<(serial2::SerialPort, TransceiverMode)>,
}

impl Rs485 {
    #[cfg(target_os = "linux")]
    pub fn enable(device: OwnedFd) -> io::Result<Rs485> {
        let port = serial2::SerialPort::from(device);
        let is_on = |mode: &TransceiverMode| matches!(mode, TransceiverMode::Rs485(_));
        let earlier = port.get_rs4xx_mode().map_err(|error| lacking(FEATURE, error))?;
        // A board that starts in this mode knows its own polarity and delays.
        if is_on(&earlier) {
            return Ok(Rs485 { earlier: None });
        }
        match port.set_rs4xx_mode(Rs485Config::new()).and_then(|()| port.get_rs4xx_mode()) {
            Ok(mode) if is_on(&mode) => Ok(Rs485 { earlier: Some((port, earlier)) }),
            Ok(_) => Err(lacking(FEATURE, io::ErrorKind::Unsupported.into())),
            Err(error) => Err(lacking(FEATURE, error)),
        }
    }

    #[cfg(not(target_os = "linux"))]
    pub fn enable(_: OwnedFd) -> io::Result<Rs485> {
        Err(lacking(FEATURE, io::ErrorKind::Unsupported.into()))
    }
}

#[cfg(target_os = "linux")]
impl Drop for Rs485 {
    fn drop(&mut self) {
        if let Some((port, mode)) = self.earlier.take() {
            // This fails only on a device that is gone.
            let _ = port.set_rs4xx_mode(mode);
        }
    }
}
