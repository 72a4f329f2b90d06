"""The plots behind `jaxsurv.plot`."""
