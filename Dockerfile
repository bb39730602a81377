FROM python:3.12-slim
WORKDIR /source
COPY requirements.txt .
RUN pip install --no-cache-dir -r requirements.txt
COPY . .
RUN pip install --no-cache-dir --no-deps . && useradd --create-home accountsite \
    && install -d -o accountsite /data
USER accountsite
WORKDIR /home/accountsite
ENV DATA_DIR=/data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --start-period=60s CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz')"]
CMD ["accountsite", "serve", "--bind", "0.0.0.0:8000"]
