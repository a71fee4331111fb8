//! DMA memory under Python's buffer protocol.
//!
//! The memory is either here or in a queue. It leaves only while no view of it exists, and no view
//! is made while it is away. A view holds a reference to the object, and so keeps the mapping.

use std::ffi::c_int;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use parking_lot::Mutex;
use pyo3::exceptions::PyBufferError;
use pyo3::ffi;
use pyo3::prelude::*;
use pyo3::types::PyMemoryView;

use crate::threads::Owner;

const AWAY: &str = "the buffer is with a command whose result has not been taken";

#[pyclass(frozen, module = "uahci")]
pub struct Buffer {
    /// Taken once, so that no Rust reference is made to bytes that Python has a view of.
    start: AtomicPtr<u8>,
    len: usize,
    owner: Owner,
    state: Mutex<State>,
}

struct State {
    memory: Option<uahci::Buffer>,
    views: usize,
}

impl Buffer {
    pub fn new(mut memory: uahci::Buffer) -> Self {
        let (len, start) = (memory.len(), memory.as_mut_ptr().into());
        let state = Mutex::new(State { memory: Some(memory), views: 0 });
        Self { start, len, owner: Owner::this_process(), state }
    }

    pub fn lend(&self) -> PyResult<uahci::Buffer> {
        self.owner.check()?;
        let mut state = self.state.lock();
        if state.views > 0 {
            return Err(PyBufferError::new_err(
                "a view of the buffer exists; release it, as `with memoryview(buffer)` does",
            ));
        }
        state.memory.take().ok_or_else(|| PyBufferError::new_err(AWAY))
    }

    /// Takes back what [`lend`](Self::lend) gave. Memory that the driver withholds stays away.
    pub fn take_back(&self, data: uahci::Data) {
        self.state.lock().memory = data.into_buffer();
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        if !self.owner.is_here() {
            std::mem::forget(self.state.get_mut().memory.take());
        }
    }
}

#[pymethods]
#[allow(unsafe_code)]
impl Buffer {
    unsafe fn __getbuffer__(
        this: Bound<'_, Self>,
        view: *mut ffi::Py_buffer,
        flags: c_int,
    ) -> PyResult<()> {
        let buffer = this.get();
        buffer.owner.check()?;
        {
            let mut state = buffer.state.lock();
            state.memory.as_ref().ok_or_else(|| PyBufferError::new_err(AWAY))?;
            state.views += 1;
        }
        let (start, len) = (buffer.start.load(Relaxed).cast(), buffer.len.cast_signed());
        // SAFETY: Python supplies `view`. The bytes are this object's, the view gets a reference
        // to it, and `lend` keeps them from the device until `__releasebuffer__`.
        if unsafe { ffi::PyBuffer_FillInfo(view, this.as_ptr(), start, len, 0, flags) } != 0 {
            buffer.state.lock().views -= 1;
            return Err(PyErr::fetch(this.py()));
        }
        Ok(())
    }

    unsafe fn __releasebuffer__(&self, _view: *mut ffi::Py_buffer) {
        self.state.lock().views -= 1;
    }

    #[getter]
    fn in_flight(&self) -> bool {
        self.state.lock().memory.is_none()
    }

    fn __len__(&self) -> usize {
        self.len
    }

    /// A slice is a copy, which unlike a view does not keep the buffer from being submitted.
    fn __getitem__<'py>(
        this: &Bound<'py, Self>,
        key: &Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let item = PyMemoryView::from(this)?.get_item(key)?;
        if item.is_instance_of::<PyMemoryView>() { item.call_method0("tobytes") } else { Ok(item) }
    }

    fn __setitem__(
        this: &Bound<'_, Self>,
        key: &Bound<'_, PyAny>,
        value: &Bound<'_, PyAny>,
    ) -> PyResult<()> {
        PyMemoryView::from(this)?.set_item(key, value)
    }

    fn __repr__(&self) -> String {
        format!(
            "<Buffer of {} bytes{}>",
            self.len,
            if self.in_flight() { ", in flight" } else { "" }
        )
    }
}
