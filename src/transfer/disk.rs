//! Work on files that takes too long for the task that also keeps the line alive.

use std::time::Duration;

use crate::Error;

/// Lends `thing` to `work` on another thread.
pub async fn lend<T: Send + 'static, R: Send + 'static>(
    mut thing: T,
    work: impl FnOnce(&mut T) -> Result<R, Error> + Send + 'static,
) -> Result<(T, R), Error> {
    let task = tokio::task::spawn_blocking(move || work(&mut thing).map(|result| (thing, result)));
    // A paused clock stands still until the thread is done, so in a simulation this always ends
    // at the same point, and a seed replays it.
    tokio::time::sleep(Duration::from_millis(1)).await;
    task.await.map_err(|_| Error::Stopped)?
}
