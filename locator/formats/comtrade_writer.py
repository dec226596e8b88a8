write_comtrade = None
