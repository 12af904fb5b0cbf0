//! Captures what a card itself composes, one request at a time.

use crate::{Backend, BackendHandler, base::CapturedImage, device::DeviceId, transaction::Done};
use headway_output_manager::{HeadId, Refusal};

const MAX_WAITING: usize = 64;

pub(crate) struct Writeback<D> {
    head: HeadId,
    /// The card that is at it, and the size of its picture.
    started: Option<(DeviceId, (u16, u16))>,
    done: Done<D, CapturedImage>,
}

impl<D: BackendHandler> Backend<D> {
    /// Has the card write what it composes for a head to memory, planes included. That takes two
    /// modesets, for which the card's outputs pause; the monitor blinks if its encoder cannot share a
    /// CRTC with that of the writeback. `done` is called once, from the event loop.
    pub fn write_back(
        &mut self,
        head: HeadId,
        done: impl FnOnce(&mut D, Result<CapturedImage, Refusal>) + 'static,
    ) {
        match self.writebacks.len() < MAX_WAITING {
            true => self.writebacks.push_back(Writeback {
                head,
                started: None,
                done: Box::new(done),
            }),
            false => self
                .answers
                .push(Box::new(|state| done(state, Err(Refusal::TooMany)))),
        }
        self.wake();
    }

    pub(crate) fn advance_writebacks(&mut self) {
        while let Some(result) = self.advance_first_writeback() {
            let done = self.writebacks.pop_front().map(|writeback| writeback.done);
            self.answers.push(Box::new(|state| {
                done.into_iter()
                    .zip([result])
                    .for_each(|(done, result)| done(state, result))
            }));
        }
    }

    fn advance_first_writeback(&mut self) -> Option<Result<CapturedImage, Refusal>> {
        let writeback = self.writebacks.front_mut()?;
        if self.is_paused {
            return Some(Err(Refusal::Paused));
        }
        let Some((id, device)) = self.devices.iter_mut().find(|(id, device)| {
            writeback.started.map_or_else(
                || device.connector_of(writeback.head).is_some(),
                |(started, _)| started == **id,
            )
        }) else {
            return Some(Err(Refusal::Stale));
        };
        if let Some((_, size)) = writeback.started {
            return Some(
                device
                    .written_back
                    .take()?
                    .map(|pixels| CapturedImage { size, pixels }),
            );
        }
        if device.is_idle() && self.transaction.is_none() && self.requests.is_empty() {
            match device.start_writeback(writeback.head) {
                Ok(size) => writeback.started = Some((*id, size)),
                Err(refusal) => return Some(Err(refusal)),
            }
        }
        None
    }
}
