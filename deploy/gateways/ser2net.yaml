%YAML 1.1
---
# ser2net 4, three ways. Keep the one you need.

# The gateway calls Firstfix, which works behind NAT. The first call comes some 10 s after start.
connection: &calling
  accepter: tcp,localhost,2000
  connector: serialdev,/dev/ttyUSB0,9600n81,local
  options:
    connback: tcp,aiding.example,4643
    banner: "FIRSTFIX id=truck-17 baud=9600\r\n"

# Firstfix calls the gateway; firstfix.toml has the matching [[dials]].
connection: &raw
  accepter: tcp,0.0.0.0,2001
  connector: serialdev,/dev/ttyUSB1,9600n81,local
  options:
    kickolduser: true

connection: &telnet
  accepter: telnet(rfc2217),tcp,0.0.0.0,2002
  connector: serialdev,/dev/ttyUSB2,9600n81,local
  options:
    kickolduser: true
