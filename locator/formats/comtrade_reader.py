def configuration_of(path):
    return None


read_comtrade = None
