//! Warnings about `--half-duplex`, each of which a process gives once.

use std::sync::Once;

use sayagain_line::Stream;

use super::watch::checking;

/// Awaits the `work` that is done on a stream, and warns as soon as its duplex turns out to be wrong.
/// `half_duplex` is whether this party asked for it.
pub async fn with_advice<T>(stream: &Stream, half_duplex: bool, work: impl Future<Output = T>) -> T {
    static COLLISIONS: Once = Once::new();
    static OLD_PEER: Once = Once::new();
    let advise = || match stream.statistics() {
        line if half_duplex && !line.half_duplex => OLD_PEER.call_once(|| {
            tracing::warn!(
                "--half-duplex has no effect: the peer is an older release that cannot take turns"
            );
        }),
        line if line.seems_to_collide => COLLISIONS.call_once(|| {
            tracing::warn!("packets seem to collide; on a bus or a radio, give both parties --half-duplex");
        }),
        _ => {}
    };
    let result = checking(work, advise).await;
    advise();
    result
}
