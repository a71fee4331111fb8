"""Tests that hold a SATA drive to its makers' manuals.

    pytest --pyargs uahci.conformance --drive TARGET [--destroy SERIAL|all]

A test's docstring is its rule, and then the rule's source. Pages are those of the PDF files of
Western Digital's Ultrastar DC HC310 and HC580 specifications. Nothing here is for importing.
"""
