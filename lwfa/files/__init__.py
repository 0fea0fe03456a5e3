"""Tables, stored designs, openPMD and exports to PIC codes."""
